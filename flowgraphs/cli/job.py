"""The options that say where samples come from and go to, and the run between the two."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.unused import given, refuse
from ..receiver.options.values import Center, Gain, OutputNames, Rate, Seconds
from .decoder_options import DecoderOptions
from .file_options import ReadOptions, WriteOptions
from .pipe_options import AccessOptions, PipeInputOptions, PipeOutputOptions, is_address
from .radio_options import RadioOptions, TransmitOptions, is_radio
from .running import run_graph

if TYPE_CHECKING:
    from ..runtime.flowgraph import Flowgraph


def is_udp(name: str) -> bool:
    return name.startswith("udp://")


def is_live(name: str) -> bool:
    return is_radio(name) or is_address(name) or is_udp(name)


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class Input:
    rate: Rate | None = None
    """The input's sample rate, such as 2.4M. Sets a radio's, or overrides a file's."""
    center: Center | None = None
    """The input's centre frequency, such as 433.92M. Tunes a radio, or overrides a file's."""
    duration: Seconds | None = None
    """Stop after this much input, such as 2.5, 200ms or 1:30."""
    ppm: float | None = None
    """Frequency correction in ppm, for the radio or for the one that made the recording."""
    read: ReadOptions = field(default_factory=ReadOptions)
    radio: RadioOptions = field(default_factory=RadioOptions)
    inlet: PipeInputOptions = field(default_factory=PipeInputOptions)
    keys: AccessOptions = field(default_factory=AccessOptions)

    def open(self, source: str, *, list_quiet: bool = False) -> "blocks.Source":
        self.check(source)
        if is_radio(source):
            return self.radio.source(source, ppm=self.ppm, **self.common())
        if is_address(source):
            return self.inlet.source(source, self.keys, list_quiet=list_quiet, **self.common())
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
        self._check_keys(source)

    def _check_keys(self, source: str) -> None:
        self.keys.check(self._binds(source))

    def _uses_gnuradio(self) -> bool:
        return self.inlet.from_gnuradio is not None

    def _binds(self, source: str) -> list[bool]:
        """For each socket, whether it listens."""
        return [self.inlet.bind_input] * is_address(source)


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class Job(Input):
    outputs: OutputNames = ()
    out_gain: Annotated[Gain | None, Parameter(group="Output")] = None
    """Output gain in dB, or auto to bring each channel's peaks near full scale."""
    write: WriteOptions = field(default_factory=WriteOptions)
    decoders: DecoderOptions = field(default_factory=DecoderOptions)
    transmit: TransmitOptions = field(default_factory=TransmitOptions)
    outlet: PipeOutputOptions = field(default_factory=PipeOutputOptions)

    @property
    def has_output(self) -> bool:
        return bool(self.outputs) or self.decoders.exec is not None

    def run(self, source: "blocks.Source", *processors: "blocks.Processor") -> bool:
        """Run the source through the processors into the outputs. False if a signal ended it."""
        from ..runtime.flowgraph import Flowgraph

        nodes, graph = [source, *processors, *self.gain()], Flowgraph()
        for sink in self.sinks(source):
            graph.connect(*nodes, sink)
        with self._serving(graph):
            return run_graph(graph, source)

    def _serving(self, graph: "Flowgraph") -> AbstractContextManager[object]:
        """The servers that watch or control the graph while it runs."""
        return nullcontext()

    def gain(self) -> list["blocks.Processor"]:
        """The block to put last in the chain, if any."""
        if self.out_gain is None:
            return []
        return [blocks.AutoGain() if isinstance(self.out_gain, str) else blocks.Gain(self.out_gain)]

    def sinks(self, source: "blocks.Source") -> list["blocks.Sink"]:
        decoders = self.decoders.sinks(self.write.out_format)
        return [*(self._sink(name, source) for name in self.outputs), *decoders]

    def check(self, source: str) -> None:
        """Refuse the options that this kind of source or output would ignore."""
        super().check(source)
        self._check_outputs()
        if not any(map(is_radio, self.outputs)):
            refuse(given(self.transmit), "an output that is a radio, such as soapy:driver=hackrf")
        if not any(map(is_address, self.outputs)):
            refuse(given(self.outlet), "an output that is a ZeroMQ address")
        if all(name == "-" or is_live(name) for name in self.outputs):
            refuse(given(self.write) & {"rotate"}, "an output that is a folder")
        if self.has_output and all(map(is_live, self.outputs)):
            bare = self.decoders.exec is not None or any(map(is_udp, self.outputs))
            used = {"force", "out_format"} if bare else {"force"}
            refuse(given(self.write) - used, "an output that is a file")

    def _require_output(self) -> None:
        if not self.has_output:
            raise RequestError("--output is missing; say where samples go with -o NAME or --exec")

    def _check_outputs(self) -> None:
        self._require_output()
        places = [name if is_live(name) else os.path.realpath(name) for name in self.outputs]
        for name, place in zip(self.outputs, places, strict=True):
            if places.count(place) > 1:
                raise RequestError(f"the output {name} is named twice")
        if "-" in self.outputs and self.decoders.exec is not None:
            raise RequestError("--exec prints its lines on standard output; leave out -o -")

    def _uses_gnuradio(self) -> bool:
        return super()._uses_gnuradio() or self.outlet.to_gnuradio is not None

    def _binds(self, source: str) -> list[bool]:
        pipes = sum(map(is_address, self.outputs))
        return super()._binds(source) + [not self.outlet.connect_output] * pipes

    def _sink(self, name: str, source: "blocks.Source") -> "blocks.Sink":
        if is_radio(name):
            return self.transmit.sink(name)
        if is_address(name):
            return self.outlet.sink(
                name, self.keys, tags=self.inlet.gnuradio_tags, live=source.live
            )
        if is_udp(name):
            return blocks.UdpSink(name, format=self.write.out_format)
        return self._file_sink(name)

    def _file_sink(self, name: str) -> "blocks.Sink":
        return self.write.sink(name)
