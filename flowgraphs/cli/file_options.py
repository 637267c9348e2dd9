"""The options for reading and writing recordings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from cyclopts import Parameter, Token

from ... import blocks

_UNITS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0}
_SPAN = re.compile(r"((?:\d{1,9}:){0,2})((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-z]*)")


def _seconds(_: object, tokens: Sequence[Token]) -> float:
    match = _SPAN.fullmatch(tokens[0].value.strip().lower())
    if not match or match[3] not in _UNITS or (match[1] and match[3]):
        raise ValueError(
            f"{tokens[0].value!r} is not a length of time; write it like 2.5, 200ms, 3min or 1:30"
        )
    larger = 0
    for count in match[1].split(":")[:-1]:
        larger = 60 * (larger + int(count))
    return larger + float(match[2]) * _UNITS[match[3]]


Seconds = Annotated[float, Parameter(converter=_seconds, allow_leading_hyphen=True, metavar="TIME")]


@Parameter(name="*", group="Recordings")
@dataclass(kw_only=True)
class ReadOptions:
    format: str | None = None
    """The sample type, such as cu8, cs8, cs16, cf32 or real s16, in place of what the file says."""
    time: str | None = None
    """When the first sample was taken, such as 2025-07-24T02:20:38Z."""
    swap_iq: bool = False
    """Exchange I and Q, for a recording whose spectrum is mirrored."""
    start: Seconds | None = None
    """How much to skip, such as 2.5, 200ms or 1:30."""
    duration: Seconds | None = None
    """How much to read at most."""
    row: int | None = None
    """Read only this one of a recording's several channels, counting from 0."""

    def arguments(self, *, rate: float | None, center: float | None) -> dict[str, Any]:
        from ...blocks.files.times import parse_time

        return {
            "rate": rate,
            "center": center,
            "format": self.format,
            "start_ns": None if self.time is None else parse_time(self.time)[0],
            "swap_iq": self.swap_iq,
            "start": self.start or 0.0,
            "duration": self.duration,
            "row": self.row,
        }

    def source(self, name: str, *, rate: float | None, center: float | None) -> blocks.FileSource:
        return blocks.FileSource(name, **self.arguments(rate=rate, center=center))


@Parameter(name="*", group="Output")
@dataclass(kw_only=True)
class WriteOptions:
    out_format: str | None = None
    """sigmf, sigmf16, wav, wav16, or raw cf32, cs16, cs8, cu8, f32, s16; else by extension."""
    force: bool = False
    """Replace outputs that exist."""

    def sink(self, name: str, source: object = None) -> blocks.FileSink:
        """The files of the `source` are never replaced."""
        spare = getattr(source, "files", ())
        return blocks.FileSink(name, format=self.out_format, force=self.force, spare=spare)
