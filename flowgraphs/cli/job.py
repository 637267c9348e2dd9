"""The options that say where samples come from and go to, and the run between the two."""

from dataclasses import dataclass, field, fields
from typing import Annotated, Any

from cyclopts import Parameter

from ... import blocks
from .file_options import ReadOptions, WriteOptions
from .pipe_options import READING, WRITING, PipeOptions, is_address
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

    def open(self, source: str) -> "blocks.Source":
        self.check(source)
        if is_radio(source):
            duration = self.read.duration
            return self.radio.source(source, rate=self.rate, center=self.center, duration=duration)
        if is_address(source):
            return self.pipe.source(source, rate=self.rate, center=self.center)
        return self.read.source(source, rate=self.rate, center=self.center)

    def check(self, source: str) -> None:
        """Refuse the options that this kind of source would ignore."""
        if not is_radio(source):
            _refuse(_given(self.radio), "a radio source, such as soapy:driver=rtlsdr")
        if not is_address(source):
            _refuse(_given(self.pipe) & READING, "a source that is a ZeroMQ address")
        if is_radio(source) or is_address(source):
            allowed = {"duration"} if is_radio(source) else set()
            _refuse(_given(self.read) - allowed, "a source that is a recording")


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class Job(Input):
    output: Annotated[
        str, Parameter(name=["--output", "-o"], group="Output", allow_leading_hyphen=True)
    ]
    """A file, a folder, - for standard output, or a ZeroMQ address."""
    write: WriteOptions = field(default_factory=WriteOptions)
    transmit: TransmitOptions = field(default_factory=TransmitOptions)

    def run(self, source: "blocks.Source", *processors: "blocks.Processor") -> None:
        """Run the source through the processors into the output."""
        run_chain(source, *processors, self._sink(source))

    def check(self, source: str) -> None:
        """Likewise for the output."""
        super().check(source)
        if not is_radio(self.output):
            _refuse(_given(self.transmit), "an output that is a radio, such as soapy:driver=hackrf")
        if not is_address(self.output):
            _refuse(_given(self.pipe) & WRITING, "an output that is a ZeroMQ address")
        if is_radio(self.output) or is_address(self.output):
            _refuse(_given(self.write) - {"force"}, "an output that is a file")

    def _sink(self, source: "blocks.Source") -> "blocks.Sink":
        if is_radio(self.output):
            return self.transmit.sink(self.output)
        if is_address(self.output):
            return self.pipe.sink(self.output, live=source.live)
        return self.write.sink(self.output, source)


def _given(options: Any) -> set[str]:
    return {each.name for each in fields(options) if getattr(options, each.name) != each.default}


def _refuse(names: set[str], needed: str) -> None:
    if names:
        raise ValueError(f"--{min(names).replace('_', '-')} needs {needed}; leave it out")
