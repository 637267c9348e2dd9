"""The options for reading and writing recordings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.values import Start, Whole
from .rotation_options import RotationOptions


@Parameter(name="*", group="Recordings")
@dataclass(kw_only=True)
class ReadOptions:
    format: str | None = None
    """The input's sample format, such as cu8, cs8, cs16, cf32 or real s16. Overrides a file's."""
    time: str | None = None
    """The time of the first sample, such as 2025-07-24T02:20:38Z, or now."""
    swap_iq: bool = False
    """Swap I and Q, for a recording whose spectrum is inverted."""
    zero: float | None = None
    """The stored value that means 0 in unsigned samples, such as 127.4 for cu8."""
    parts: bool = False
    """Also read the following files of a recording that was split into several."""
    live: bool = False
    """Standard input or the named pipe comes from a radio: drop samples rather than block it."""
    start: Start | None = None
    """Start at an offset such as 2.5, 200ms or 1:30, or a time such as 2025-07-24T02:30:00Z."""
    row: Whole | None = None
    """Read only this channel of a multichannel recording, counting from 0."""

    def arguments(self) -> dict[str, Any]:
        """As `FileSource` takes them."""
        from ...blocks.io.files.timestamps import parse_time

        time = self.time and self.time.strip().lower()
        return {
            "format": self.format,
            "start_ns": time if time in (None, "now") else parse_time(self.time or "")[0],
            "swap_iq": self.swap_iq,
            "zero": self.zero,
            "parts": self.parts,
            "start": self.start or 0.0,
            "row": self.row,
            "live": self.live,
        }


@Parameter(name="*", group="Output")
@dataclass(kw_only=True)
class WriteOptions(RotationOptions):
    out_format: str | None = None
    """sigmf, sigmf16, wav, wav16, npy, or raw cf32, cs16, cs8, cu8, f32 or s16. By default the
    output's extension decides."""
    out_names: str | None = None
    """Name the files for another program: hz for SDR++ and IQEngine, or gqrx."""
    force: bool = False
    """Overwrite existing outputs."""

    def sink(self, name: str, *, audio: bool = False, per_burst: bool = False) -> blocks.Sink:
        from ...blocks.io.files.write.targets import admits_wav

        format = self.out_format or ("wav16" if audio and admits_wav(name) else None)
        options: dict[str, Any] = {
            "format": format,
            "names": self.out_names,
            "per_burst": per_burst,
        }
        if self.rotate is None or name == "-":
            return blocks.FileSink(name, force=self.force, **options)
        if self.force:
            raise RequestError("--rotate only ever adds, and replaces nothing; leave out --force")
        return blocks.RotatingSink(name, self.rotate, **self.limits(), **options)
