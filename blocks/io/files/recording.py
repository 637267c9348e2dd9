"""What a reader finds out about a recording, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ....design.events import warn
from ...core.origin import Origin
from ...core.stream import Channel
from ..encoding import Encoding
from .content import Content, File
from .timestamps import BILLION


class Capture(NamedTuple):
    """The metadata from one stored sample on, as in SigMF. None where it is not given."""

    position: int = 0
    center: float | None = None
    time_ns: int | None = None
    global_index: int | None = None
    """The sample's index in the stream that was recorded."""
    lost: int | None = None
    delay: float = 0.0
    channel: Channel | None = None
    """Which channel of a band this is. `center` is then the centre of the band."""
    tick_ns: int = 1
    """The resolution of `time_ns`."""


@dataclass(eq=False)
class Recording:
    """Where a recording's samples lie, and what they mean.

    Attributes:
        format: The name of the format, for people.
        content: The file or pipe with the samples.
        offsets: The byte at which each contiguous block of samples begins.
        sizes: The bytes in each block; empty where they last until a pipe ends.
        files: The file that each block lies in, for a recording in parts.
        rest: What follows in the same file, if that is another part with its own header.
        next_name: The file that continues it, by its header.
        swapped: Whether Q is stored before I.
        rows: How many channels are interleaved.
        metadata: The file that describes the samples, if that is another.
        trusted: Whether phasebank wrote it, so that name and samples need no checking.
        member: Whether it was opened as one of a set.
        unfinished: Whether the run that wrote its set never came to an end.
        evidence: Where each of `encoding`, `rate`, `center` and `time` came from.
    """

    format: str
    content: Content
    offsets: Sequence[int]
    sizes: Sequence[int]
    encoding: Encoding | None = None
    rate: float | None = None
    rows: int = 1
    captures: list[Capture] = field(default_factory=lambda: [Capture()])
    lane: int = 0
    origin: Origin | None = None
    metadata: Path | None = None
    trusted: bool = False
    member: bool = False
    unfinished: bool = False
    evidence: dict[str, str] = field(default_factory=dict)
    files: Sequence[File] = ()
    rest: File | None = None
    next_name: str = ""
    swapped: bool = False

    @property
    def path(self) -> Path:
        return self.content.path

    @property
    def name(self) -> str:
        """The name that its recorder gave it."""
        return self.content.alias.name

    @property
    def frame(self) -> int:
        """The bytes in one sample of every row; 1 while the sample type is unknown."""
        return self.encoding.size * self.rows if self.encoding else 1

    def file_of(self, block: int) -> File:
        file = self.files[block] if self.files else self.content
        assert isinstance(file, File)
        return file

    def expect(self, size: int, *, to_end: bool = False) -> None:
        """Give it one block of the size that its header states, unless the file belies that.

        Args:
            to_end: Whether nothing may follow the samples in this format.
        """
        if self.content.size is None:
            self.sizes = [size] if size else []
            return
        left = max(self.content.size - self.offsets[0], 0)
        self.sizes = [left if to_end or not 0 < size <= left else size]
        if self.sizes[0] != size:
            warn(
                f"{self.path}: the header gives {size} bytes of samples, as after a recorder crash "
                f"or a partial copy; reading {left} bytes"
            )

    def learn(
        self,
        source: str,
        *,
        encoding: Encoding | None = None,
        rate: float | None = None,
        center: float | None = None,
        time: int | None = None,
        tick_ns: int = BILLION,
    ) -> None:
        """Set those of these values that are still unknown. Call it with the best source first."""
        given = {"encoding": encoding, "rate": rate, "center": center, "time": time}
        new = {key for key, value in given.items() if value is not None} - self.evidence.keys()
        self.evidence |= dict.fromkeys(new, source)
        if "encoding" in new:
            self.encoding = encoding
        if "rate" in new:
            self.rate = rate
        if "center" in new:
            self.captures = [
                c._replace(center=center) if c.center is None else c for c in self.captures
            ]
        if "time" in new:
            self.captures[0] = self.captures[0]._replace(time_ns=time, tick_ns=tick_ns)
