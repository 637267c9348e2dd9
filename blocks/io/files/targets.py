"""From an output's name and format to the files that will be written."""

import os
import re
import sys
import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from ....design.errors import RequestError
from ...core.stream import Streams
from ..encoding import Encoding
from .content import STDIO, check_file_name, is_pipe
from .readers.raw import TYPES
from .readers.sigmf import ARCHIVE, COLLECTION, DATA, META
from .writers.writer import Cursor

_RAW = ("cf32", "cs16", "cs8", "cu8", "f32", "s16")
# Each format's container and sample type. Without a `c` the type is real or complex as the stream.
FORMATS = {
    "sigmf": ("sigmf", "f32"),
    "sigmf16": ("sigmf", "s16"),
    "wav": ("wav", "f32"),
    "wav16": ("wav", "s16"),
    **{name: ("raw", name) for name in _RAW},
}
_CONTAINERS = {META: "sigmf", DATA: "sigmf", ARCHIVE: "sigmf", COLLECTION: "sigmf", ".wav": "wav"}
_UNTYPED = (".bin", ".dat", ".iq", ".raw")
_UNWRITTEN = (".sdriq", ".coco", ".npy", ".mat", ".csv", ".txt", ".flac", ".mp3", ".gz", ".zip")
# rtl_433 takes these words anywhere in a name for the kind of signal.
_RTL_433_WORDS = re.compile(r"(?<![a-z])(am|fm|i|q|logic|ook|vcd)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Target:
    """An output.

    Attributes:
        form: `file` or `pipe` for one recording, `stem` for one whose name is still to be
            completed, `folder` or `archive` for any number.
        container: `sigmf`, `wav` or `raw`.
    """

    path: Path
    form: str
    container: str
    type: str | None
    collection_name: str = f"channels{COLLECTION}"

    @classmethod
    def of(cls, name: str | os.PathLike[str], format: str | None) -> "Target":
        text, path = os.fspath(name), Path(name)
        if not text:
            raise RequestError("the name of the output is empty")
        check_file_name(text)
        if format is not None and format.lower() not in FORMATS:
            raise RequestError(f"{format!r} is not an output format; use {', '.join(FORMATS)}")
        container, type = FORMATS[format.lower()] if format else (None, None)
        suffix = path.suffix.lower()
        if text.endswith(("/", os.sep)) or path.is_dir():
            return cls(path, "folder", container or "sigmf", type)
        if suffix in _CONTAINERS:
            return _by_container(path, container, type)
        if suffix in TYPES:
            if TYPES[suffix] not in _RAW:
                raise RequestError(f"{suffix} is not written; use {', '.join(FORMATS)}")
            if format and (container, type) != ("raw", TYPES[suffix]):
                raise RequestError(f"{format} under the name {path} would be misread; drop one")
            container, type = "raw", TYPES[suffix]
        elif suffix in _UNWRITTEN or (suffix in _UNTYPED and not format and not is_pipe(path)):
            raise RequestError(
                f"{suffix} does not name a format that is written; end the name in .sigmf-meta, "
                ".wav, .cf32, .cs16, .cs8 or .cu8, or use .bin with FileSink(format=)"
            )
        if is_pipe(path):
            return cls(
                path, "archive" if container == "sigmf" else "pipe", container or "raw", type
            )
        exact = suffix in TYPES or (suffix in _UNTYPED and container != "sigmf")
        return cls(path, "file" if exact else "stem", container or "sigmf", type)

    def for_streams(self, streams: Streams) -> "Target":
        """A stem becomes a folder if the streams have channels."""
        if self.path == STDIO and sys.stdout.isatty():
            raise RequestError("samples would flood the terminal; pipe them on, or name a file")
        count = sum(len(stream.frequencies) for stream in streams)
        if count > 1 and self.form in ("file", "pipe"):
            where = "standard output" if self.path == STDIO else self.path
            raise RequestError(
                f"{where} takes one channel, not {count}; name a folder, or choose one channel"
            )
        return replace(self, form="folder") if is_set(streams) and self.form == "stem" else self

    @property
    def collection(self) -> Path:
        return self.path / self.collection_name

    def encoding(self, real: bool) -> Encoding:
        type = self.type or "f32"
        if self.container != "raw" or self.type is None:
            return Encoding.named(type if real else f"c{type}")
        if not real and not type.startswith("c"):
            raise RequestError(f"{type} holds a real signal, and this one is complex; use c{type}")
        return Encoding.named(type)

    def file(self, cursor: Cursor, tag: str = "") -> Path:
        """The file for a channel's samples. A `tag` sets it apart from others of its frequency."""
        raw = f".{self.encoding(cursor.stream.real).name}"
        suffix = {"sigmf": DATA, "wav": ".wav", "raw": raw}[self.container]
        if self.form in ("file", "pipe"):
            return self.path.with_suffix(DATA) if self.container == "sigmf" else self.path
        channel = cursor.stream.channels[cursor.row] if cursor.stream.channels else None
        name = _sanitized_name(channel.name) if channel else ""
        if self.container == "sigmf":
            words = [_frequency(cursor, "MHz") or "signal", name, tag]
            words = [self.path.name] if self.form == "stem" else words
        else:
            if self.container == "raw":
                name = _RTL_433_WORDS.sub(r"\1x", name)
            # 2M in a channel's name must not pass for its frequency.
            name = (
                self.path.name
                if self.form == "stem"
                else re.sub(r"(?i)(\d)([kmghs])", r"\1-\2", name)
            )
            words = [name, tag, _frequency(cursor, "M"), f"{_decimal(cursor.stream.rate, 3, 0)}k"]
        folder = self.path.parent if self.form == "stem" else self.path
        return folder / ("_".join(filter(None, words)) + suffix)


def is_set(streams: Streams) -> bool:
    """Whether these are channels rather than one signal."""
    return len(streams) != 1 or streams[0].channels is not None


def _by_container(path: Path, container: str | None, type: str | None) -> Target:
    suffix = path.suffix.lower()
    wanted = _CONTAINERS[suffix]
    type = type and type.removeprefix("c")
    if container not in (None, "raw", wanted) or type not in (None, "f32", "s16", "s8"):
        raise RequestError(f"{path} cannot hold that format; use {wanted} or {wanted}16")
    if (wanted, type) == ("wav", "s8"):
        raise RequestError("WAV is written in floats or 16 bits; use wav or wav16")
    if suffix == COLLECTION:
        return Target(path.parent, "folder", wanted, type, path.name)
    form = "archive" if suffix == ARCHIVE else "pipe" if is_pipe(path) else "file"
    return Target(path, form, wanted, type)


def _decimal(hertz: float, power: int, least: int) -> str:
    """In units of 10^power Hz, to a microhertz, with at least `least` decimals."""
    whole, fraction = f"{Decimal(f'{hertz + 0.0:.6f}').scaleb(-power):.{power + 6}f}".split(".")
    return f"{whole}.{fraction.rstrip('0').ljust(least, '0')}".rstrip(".")


def _frequency(cursor: Cursor, unit: str) -> str:
    if cursor.frequency is None:
        return ""
    hertz = round(cursor.frequency, 0 if unit == "MHz" else 3)
    digits = _decimal(abs(hertz), 6, 6 if unit == "MHz" else 0)
    if cursor.stream.center is None or hertz < 0:
        return f"offset{'-' if hertz < 0 else '+'}{digits}{unit}"
    return f"{digits}{unit}"


def _sanitized_name(name: str) -> str:
    """Letters and digits of any script, and hyphens for the rest."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name))
    encoded = "-".join(words).encode(sys.getfilesystemencoding(), "ignore")[:80]
    return encoded.decode(sys.getfilesystemencoding(), "ignore")
