"""What a sink knows of a file that it has written, and the tag that keeps that in the file."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .timestamps import plausible

TAG_SPAN = 8192
"""A tag lies within so many bytes of its file's start or end."""

_TAG = re.compile(rb'\{"phasebank": 1, [ -~]*? \}')
_MAX_NAME = 200


class WrittenFile(NamedTuple):
    """One channel's file.

    Attributes:
        path: The file; in SigMF, the metadata.
        time_ns: The time of its first sample, if known.
        offset: Seconds from the source's sample 0 to that sample.
        seconds: The length of its samples, or None while it is being written.
        level: That of its transmission in dBFS, if a squelch has measured it.
    """

    path: Path
    rate: float
    frequency: float | None = None
    name: str = ""
    time_ns: int | None = None
    offset: float = 0.0
    seconds: float | None = None
    level: float | None = None
    tone: str = ""

    def tag(self, size: int = 0) -> bytes:
        """JSON in ASCII, padded to `size` bytes, so that a later tag can take its place."""
        fields = self._replace(name=self.name[:_MAX_NAME], tone=self.tone[:16])._asdict()
        del fields["path"]
        text = json.dumps({"phasebank": 1, **fields}).replace(" }", r" \u007d")
        return f"{text[:-1]} ".ljust(size - 1).encode() + b"}"

    @classmethod
    def from_tag(cls, path: Path, data: bytes) -> "WrittenFile | None":
        """By the tag among these bytes, if there is a valid one."""
        if not (match := _TAG.search(data)):
            return None
        try:
            fields = json.loads(match[0])
            file = cls(path, *(fields[name] for name in cls._fields[1:]))
        except (ValueError, KeyError, RecursionError):
            return None
        return file if file._is_valid() else None

    def _is_valid(self) -> bool:
        optional = (self.frequency, self.seconds, self.level)
        return (
            all(map(is_number, (self.rate, self.offset)))
            and all(each is None or is_number(each) for each in optional)
            and self.rate > 0
            and isinstance(self.name, str)
            and isinstance(self.tone, str)
            and (self.time_ns is None or (type(self.time_ns) is int and plausible(self.time_ns)))
        )


def is_number(value: object) -> bool:
    """Whether a value from a file is a number that can be computed with."""
    return isinstance(value, int | float) and abs(value) < 1e15 and math.isfinite(value)


class FileHandler:
    """Is handed each file that a sink has closed. The sink calls these methods."""

    on_done: Callable[[WrittenFile], object] | None = None
    """It calls this with each file that it has dealt with successfully."""

    def open(self, *, live: bool) -> None:
        """A run begins."""

    def add(self, file: WrittenFile) -> None:
        """From any thread. In a live run it must not wait."""

    def stop(self) -> None:
        """From another thread: the run has been told to end."""

    def wait(self) -> None:
        """Return once the files so far have been dealt with."""

    def close(self) -> None:
        """No more files will come. Waits for the last."""

    def counters(self) -> dict[str, int]:
        """Running totals of what went wrong."""
        return {}

    def final_error(self) -> Exception | None:
        """A failure that did not end the run."""
        return None
