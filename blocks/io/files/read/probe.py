"""All that is known of a source before its samples are read: options, then header, then name.

A name's centre may differ from the header's by its last digit or 10 ppm, and if the name has no
rate, by half the band. A centre that wrapped at 2^32 Hz in a WAV is corrected from the name. A
`.data` or `.cu8` with no rate takes it from a folder named like `gauge_1000k`, with a warning.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from .....design.errors import RequestError
from .....design.events import warn
from ...encoding import Encoding
from .. import formats
from ..calls import INDEX
from ..compression import SUFFIXES
from ..content import STDIO, Content, File, Pipe, is_pipe
from ..formats.names import LOCAL_TIME, learn_from_name
from ..formats.parts import warn_of_next_part, with_later_parts
from ..formats.raw import TYPES
from ..formats.sigmf import ARCHIVE, COLLECTION, DATA, META
from ..recording import Recording

_MIN_RATE = 1e-6


@dataclass(frozen=True)
class Overrides:
    """The user's options, which take precedence over the recording's metadata."""

    rate: float | None = None
    center: float | None = None
    format: str | None = None
    start_ns: int | None = None
    zero: float | None = None
    parts: bool = False

    def apply(self, recordings: list[Recording]) -> None:
        """Later retunes and gaps keep their size when the first centre or time is replaced."""
        captures = [capture for recording in recordings for capture in recording.captures]
        center = next((c.center for c in captures if c.center is not None), 0.0)
        for recording in recordings:
            if self.format is not None:
                _retype(
                    recording, Encoding.named(TYPES.get(f".{self.format.lower()}", self.format))
                )
            if self.rate is not None:
                _rerate(recording, self.rate)
            if self.center is not None:
                retunes = [0 if c.center is None else c.center - center for c in recording.captures]
                recording.captures = [
                    capture._replace(center=self.center + retune)
                    for capture, retune in zip(recording.captures, retunes, strict=True)
                ]
                recording.evidence["center"] = "option"
        if self.start_ns is not None:
            _retime(recordings, self.start_ns)


def _retime(recordings: list[Recording], start_ns: int) -> None:
    for recording in recordings:
        recording.captures[0] = recording.captures[0]._replace(time_ns=_first_time(recording))
    earliest = min(recording.captures[0].time_ns or 0 for recording in recordings)
    for recording in recordings:
        recording.captures = [
            c if c.time_ns is None else c._replace(time_ns=c.time_ns - earliest + start_ns)
            for c in recording.captures
        ]
        recording.evidence["time"] = "option"


def _first_time(recording: Recording) -> int:
    """When the first sample was taken: by the recording's clock if it has one, else by index."""
    first, rate = recording.captures[0], recording.rate or 1
    index = first.global_index or 0
    for capture in recording.captures:
        if capture.time_ns is not None:
            later = max((capture.global_index or 0) - index, capture.position)
            return capture.time_ns - round(1e9 * later / rate)
    return round(1e9 * (index / rate - first.delay))


def _retype(recording: Recording, encoding: Encoding) -> None:
    old = recording.encoding
    if old and recording.format != "raw":
        numbers = recording.rows * (1 if old.real else 2)
        recording.rows = numbers if encoding.real else max(numbers // 2, 1)
    if not old or old.name != encoding.name:  # The header knows zero and full scale best.
        recording.encoding = encoding
    recording.evidence["encoding"] = "option"


def _rerate(recording: Recording, rate: float) -> None:
    if recording.rate and recording.rate != rate:
        scale = recording.rate / rate
        recording.captures = [c._replace(delay=c.delay * scale) for c in recording.captures]
    recording.rate, recording.evidence["rate"] = rate, "option"


def _rezero(recording: Recording, zero: float) -> None:
    encoding = recording.encoding
    if encoding and encoding.kind != "u":
        raise RequestError(f"zero= is for unsigned samples, and these are {encoding.name}")
    if encoding and not 0 <= zero < 2**encoding.bits:
        raise RequestError(f"zero= must be a value that {encoding.name} holds, not {zero}")
    recording.encoding = encoding and replace(encoding, zero=zero)


def label(path: Path) -> str:
    return "standard input" if path == STDIO else str(path)


def locate(path: Path) -> Content:
    """The file or pipe that a name stands for, which for SigMF may be just the stem."""
    if is_pipe(path):
        return Pipe(path)
    for suffix in ("", META, META.upper(), ARCHIVE, COLLECTION, *(ARCHIVE + s for s in SUFFIXES)):
        if (candidate := Path(f"{path}{suffix}")).exists():
            with naming(path):
                return File(candidate) if candidate.suffix == DATA else File.decompressed(candidate)
    raise FileNotFoundError(f"{path} does not exist")


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Say which file it is that cannot be read."""
    try:
        yield
    except PermissionError as error:
        raise RequestError(f"cannot read {error.filename}: permission is denied") from None
    except ValueError as error:  # Also from the standard library's parsers.
        raise RequestError(f"cannot read {label(path)}: {error}") from None


def probe(content: Content, overrides: Overrides) -> list[Recording]:
    """The recordings in this content, with whatever can be known of them."""
    with naming(content.path):
        recordings = _read(content)
        divisible = isinstance(content, File) and not recordings[0].member
        if overrides.parts and not divisible:
            raise RequestError("parts=True is for numbered files, and not for a pipe or a set")
        if overrides.parts:
            recordings = [with_later_parts(recordings[0], content.path, _part)]
        elif divisible and not recordings[0].trusted:
            warn_of_next_part(recordings[0], content.path, _part)
    return completed(recordings, overrides)


def refuse_calls(folder: Path) -> None:
    """For a folder with no SigMF: if it has a call log, say how to reach its files."""
    if (folder / INDEX).exists():
        raise RequestError(
            "it holds a file for each call; list them with `phasebank calls`, and name one"
        )


def _read(content: Content) -> list[Recording]:
    if content.path.is_dir():
        if not any(path.suffix.lower() in (META, COLLECTION) for path in content.path.iterdir()):
            refuse_calls(content.path)
    elif not content.read(0, 1):
        raise RequestError("it is empty")
    return formats.read(content)


def _part(path: Path) -> Recording:
    content = locate(path)
    with naming(path):
        recordings = _read(content) if isinstance(content, File) else []
        if len(recordings) != 1:
            raise RequestError("a part must be a file with one recording")
    return recordings[0]


def completed(recordings: list[Recording], overrides: Overrides) -> list[Recording]:
    overrides.apply(recordings)
    for recording in recordings:
        learn_from_name(recording)
        if overrides.zero is not None:
            _rezero(recording, overrides.zero)
    if recordings[0].evidence.get("time", "").endswith(LOCAL_TIME):
        message = f"the recorder wrote local time, read here {LOCAL_TIME}; start_ns= overrides it"
        warn(message)
    return recordings


def missing(recording: Recording) -> str | None:
    """A message that asks for the options still needed to read the samples, if any."""
    needs = []
    if recording.encoding is None:
        needs.append(("sample type", "format= (cu8, cs8, cs16, cf32, ...)"))
    if recording.rate is None or recording.rate < _MIN_RATE:
        needs.append(("sample rate", "rate= (such as 2.4e6)"))
    if not needs:
        return None
    what, arguments = (" and ".join(words) for words in zip(*needs, strict=True))
    return f"{label(recording.path)} does not state its {what}; give {arguments}"
