"""The options that say where samples come from and go to, and the run between the two."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated

from cyclopts import Parameter

from ... import blocks
from .file_options import ReadOptions, WriteOptions
from .pipe_options import PipeOptions, is_address
from .radio_options import RadioOptions, TransmitOptions, is_radio
from .running import run_chain
from .values import Hertz


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class Input:
    rate: Hertz | None = None
    """Samples a second, such as 2.4M, in place of what the source says."""
    center: Hertz | None = None
    """The centre frequency, such as 433.92M, in place of what the source says."""
    read: ReadOptions = field(default_factory=ReadOptions)
    radio: RadioOptions = field(default_factory=RadioOptions)
    pipe: PipeOptions = field(default_factory=PipeOptions)

    def open(self, source: str) -> blocks.Source:
        if is_radio(source):
            return self.radio.source(
                source, rate=self.rate, center=self.center, duration=self.read.duration
            )
        if is_address(source):
            return self.pipe.source(source, rate=self.rate, center=self.center)
        return self.read.source(source, rate=self.rate, center=self.center)


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class Job(Input):
    output: Annotated[
        str, Parameter(name=["--output", "-o"], group="Output", allow_leading_hyphen=True)
    ]
    """A file, a folder, - for standard output, or a ZeroMQ address."""
    write: WriteOptions = field(default_factory=WriteOptions)
    transmit: TransmitOptions = field(default_factory=TransmitOptions)

    def run(self, source: blocks.Source, *processors: blocks.Processor) -> None:
        """Run the source through the processors into the output."""
        run_chain(source, *processors, self._sink(source))

    def _sink(self, source: blocks.Source) -> blocks.Sink:
        if is_radio(self.output):
            return self.transmit.sink(self.output)
        if is_address(self.output):
            return self.pipe.sink(self.output, live=source.live)
        return self.write.sink(self.output, source)
