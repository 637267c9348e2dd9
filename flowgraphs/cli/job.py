"""The options that say where samples come from and go to, and the run between the two."""

from dataclasses import dataclass, field
from typing import Any

from cyclopts import Parameter

from ... import blocks
from .file_options import ReadOptions, WriteOptions
from .pipe_options import AccessOptions, PipeInputOptions, PipeOutputOptions, is_address
from .radio_options import RadioOptions, TransmitOptions, is_radio
from .running import run_chain
from .unused import given, refuse
from .values import Center, OutputName, Rate, Seconds


def is_live(name: str) -> bool:
    return is_radio(name) or is_address(name)


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class Input:
    rate: Rate | None = None
    """The sample rate, such as 2.4M, in place of what the source says."""
    center: Center | None = None
    """The centre frequency, such as 433.92M, in place of what the source says."""
    duration: Seconds | None = None
    """How much of the stream to take at most, such as 2.5, 200ms or 1:30."""
    ppm: float | None = None
    """The correction for the oscillator of the radio, or of the one that made the recording."""
    read: ReadOptions = field(default_factory=ReadOptions)
    radio: RadioOptions = field(default_factory=RadioOptions)
    inlet: PipeInputOptions = field(default_factory=PipeInputOptions)
    keys: AccessOptions = field(default_factory=AccessOptions)

    def open(self, source: str) -> "blocks.Source":
        self.check(source)
        if is_radio(source):
            return self.radio.source(source, ppm=self.ppm, **self.common())
        if is_address(source):
            return self.inlet.source(source, self.keys, **self.common())
        return blocks.FileSource(source, ppm=self.ppm, **self.common(), **self.read.arguments())

    def common(self) -> dict[str, Any]:
        """The arguments that every kind of source takes."""
        return {"rate": self.rate, "center": self.center, "duration": self.duration}

    def check(self, source: str) -> None:
        """Refuse the options that this kind of source would ignore."""
        if not is_radio(source):
            refuse(given(self.radio), "a radio source, such as soapy:driver=rtlsdr")
        if not is_address(source):
            refuse(given(self.inlet) - {"gnuradio_tags"}, "a source that is a ZeroMQ address")
        else:
            refuse(given(self) & {"ppm"}, "a source that is a radio or a recording")
        if is_live(source):
            refuse(given(self.read), "a source that is a recording")
        if not self._uses_gnuradio():
            refuse(given(self.inlet) & {"gnuradio_tags"}, "--from-gnuradio or --to-gnuradio")
        self.keys.check(self._binds(source))

    def _uses_gnuradio(self) -> bool:
        return self.inlet.from_gnuradio is not None

    def _binds(self, source: str) -> list[bool]:
        """For each socket, whether it listens."""
        return [self.inlet.bind_input] * is_address(source)


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class Job(Input):
    output: OutputName
    write: WriteOptions = field(default_factory=WriteOptions)
    transmit: TransmitOptions = field(default_factory=TransmitOptions)
    outlet: PipeOutputOptions = field(default_factory=PipeOutputOptions)

    def run(self, source: "blocks.Source", *processors: "blocks.Processor") -> None:
        """Run the source through the processors into the output."""
        run_chain(source, *processors, self._sink(source))

    def check(self, source: str) -> None:
        """Refuse the options that this kind of source or output would ignore."""
        super().check(source)
        if not is_radio(self.output):
            refuse(given(self.transmit), "an output that is a radio, such as soapy:driver=hackrf")
        if not is_address(self.output):
            refuse(given(self.outlet), "an output that is a ZeroMQ address")
        if is_live(self.output):
            refuse(given(self.write) - {"force"}, "an output that is a file")

    def _uses_gnuradio(self) -> bool:
        return super()._uses_gnuradio() or self.outlet.to_gnuradio is not None

    def _binds(self, source: str) -> list[bool]:
        return super()._binds(source) + [not self.outlet.connect_output] * is_address(self.output)

    def _sink(self, source: "blocks.Source") -> "blocks.Sink":
        if is_radio(self.output):
            return self.transmit.sink(self.output)
        if is_address(self.output):
            tags = self.inlet.gnuradio_tags
            return self.outlet.sink(self.output, self.keys, tags=tags, live=source.live)
        return self.write.sink(self.output)
