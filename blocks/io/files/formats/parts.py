"""A recording in parts, whether `cat` has joined them or each is a numbered file.

A new centre in a header is a retune. In our own WAVs any lateness is a gap. In a pipe, a retune is
refused and a gap gets a warning.
"""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from .....design.errors import RequestError
from .....design.events import warn
from ..recording import Capture, Recording

PART_LIMIT = 10_000

# Not the 16 of .cs16, nor a piece of a decimal number or of a quantity.
_COUNTER = re.compile(r"(?<!\d)(?<!\d[.,])\d{1,5}(?=[-_ )]|\.\D|$)|(?<=\.)\d{2,5}$")
_EXTENSIONS = re.compile(r"(\.[a-z][\w-]*)+$", re.IGNORECASE)
_FIRST_PART = re.compile(r"part[-_ ]?0*[01]\b|[-_.]0{2,}\.[a-z]|\.0+[01]$", re.IGNORECASE)
_ANY_PART = re.compile(r"[-_]\d{2,4}\.")

_Reader = Callable[[Path], Recording]


def check_part_count(count: int) -> None:
    if count > PART_LIMIT:
        raise RequestError(f"it has more than {PART_LIMIT} parts, which is the limit")


def check_alike(first: Recording, part: Recording, which: str) -> None:
    if (part.encoding, part.rate, part.rows) != (first.encoding, first.rate, first.rows):
        raise RequestError(
            f"{which} differs from the first in sample type, rate or channels; read each part "
            "from a file of its own"
        )


def joined(parts: Sequence[Recording]) -> Recording:
    """One recording, with a retune or a gap wherever a part's own header shows one."""
    first = parts[0]
    if len(parts) == 1:
        return first
    whole = replace(first, captures=[], next_name=parts[-1].next_name)
    offsets, sizes, files, stored = list[int](), list[int](), [], 0
    for number, part in enumerate(parts):
        check_alike(first, part, f"part {number + 1}")
        captures = part.captures
        if number and continues(parts[number - 1], part):
            captures = [captures[0]._replace(time_ns=None), *captures[1:]]
        _append(whole.captures, captures, stored // first.frame)
        kept = list(part.sizes)
        if kept and part.format != "raw":  # A raw file may have been split within a sample.
            kept[-1] = max(kept[-1] - sum(kept) % part.frame, 0)
        offsets += part.offsets
        sizes += kept
        files += [part.file_of(block) for block in range(len(kept))]
        stored += sum(kept)
    return replace(whole, offsets=offsets, sizes=sizes, files=files)


def continues(before: Recording, after: Recording) -> bool:
    """Whether their clocks show no gap. Some recorders give every part the time of the first."""
    old, new = before.captures[-1], after.captures[0]
    if old.time_ns is None or new.time_ns in (None, old.time_ns) or not before.rate:
        return True
    length = sum(before.sizes) // before.frame - old.position
    late = (new.time_ns or 0) - old.time_ns - 1e9 * length / before.rate
    return abs(late) < max(2 * new.tick_ns, 1e9 / before.rate)


def _append(captures: list[Capture], more: list[Capture], position: int) -> None:
    """Add a part's captures, which count their samples from 0, after `position` samples."""
    counted = next((c for c in reversed(captures) if c.global_index is not None), Capture())
    next_index = (counted.global_index or 0) - counted.position + position
    # A part that begins at a later index says by itself where in the stream it lies.
    shift = 0 if more[0].global_index else next_index
    for capture in more:
        index = capture.global_index and capture.global_index + shift
        center = captures[-1].center if captures and capture.center is None else capture.center
        captures.append(
            capture._replace(
                position=position + capture.position, center=center, global_index=index
            )
        )


def with_later_parts(first: Recording, path: Path, read: _Reader) -> Recording:
    """Joined with the files that each header names as the next, or else those numbered higher."""
    parts = {path: first}
    while (following := _named_next(parts[path], path)) and following not in parts:
        parts[path := following] = read(following)
    later = _later_files(path) if len(parts) == 1 else []
    check_part_count(len(parts) + len(later))
    if not (later or following) and (len(parts) == 1 or parts[path].next_name):
        warn(f"no later part was found next to {path}")
    return joined([*parts.values(), *map(read, later)])


def warn_of_next_part(recording: Recording, path: Path, read: _Reader) -> None:
    """Numbered files are often separate captures, so more than a number must suggest parts."""
    following = _named_next(recording, path)
    dated = recording.captures[0].time_ns is not None and not recording.file_of(0).decompressor
    if not following and (_FIRST_PART.search(path.name) or (dated and _ANY_PART.search(path.name))):
        with contextlib.suppress(ValueError, OSError), warnings.catch_warnings(action="ignore"):
            for later in _later_files(path)[:1]:
                following = later if not dated or continues(recording, read(later)) else None
    if following:
        message = f"{following.name} seems to continue {path.name}"
        warn(f"{message}; give parts=True to read them as one")


def _named_next(recording: Recording, path: Path) -> Path | None:
    following = path.parent / recording.next_name
    named = recording.next_name.isprintable() and following != path and following.is_file()
    return following if named else None


def _later_files(path: Path) -> list[Path]:
    """The files beside this one whose names differ from it by a higher number, in order."""
    names = [each.name for each in path.parent.iterdir()]
    for pattern, first in _numberings(path.name):
        found = {int(m[1]): m[0] for name in names if (m := re.fullmatch(pattern, name))}
        numbers = sorted(number for number in found if first is None or number > first)
        if not numbers:
            continue
        start = min(numbers[0], 2) if first is None else first + 1
        for wanted, number in enumerate(numbers, start):
            if number != wanted:
                raise RequestError(f"part {wanted} is missing, which comes before {found[number]}")
        return [path.with_name(found[number]) for number in numbers]
    return []


def _numberings(name: str) -> Iterator[tuple[str, int | None]]:
    """The patterns that later parts might have, each with the number of this part in it."""
    extensions = _EXTENSIONS.search(name)
    end = extensions.start() if extensions else len(name)
    if counters := list(_COUNTER.finditer(name[:end])):
        last = counters[-1]
        before, after = re.escape(name[: last.start()]), re.escape(name[last.end() :])
        yield rf"{before}(\d{{1,5}}){after}", int(last[0])
    yield rf"{re.escape(name[:end])}[-_ .](\d{{1,5}}){re.escape(name[end:])}", None
