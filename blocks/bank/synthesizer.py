"""The uniform synthesis bank."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...design.bank.coerce import DesignLike, as_bank, phase_of
from ...design.bank.search import design_bank
from ...design.errors import RequestError
from ...design.filterbank import Bank
from ...kernels.nco import plan_nco
from ..core.block import Block
from ..core.stream import Samples, Stream, Streams
from ..filters.rotator import rotated
from .engines import Synthesis
from .grid import checked_bins
from .origin import Split


class Synthesizer(Block):
    """Puts evenly spaced channels into one band: the way back from a `Channelizer`.

    It takes a row a channel, in the channelizer's order. In a flowgraph, some channels may be
    missing, and whatever is not given here is taken from the split that made them.

    Args:
        channels: How many span the output rate. For bare arrays, the number of rows.
        attenuation: How far images are held down, in dB; 80 by default.
        passband: The fraction of the spacing that is flat to 0.1 dB; 0.8 by default.
        edges: "clean", the default, removes what lies at a channel's edge. "raw" keeps it, with
            images at every other boundary.
        phase: "linear" keeps the shape of pulses, for more work and delay.
        design: A design, a saved one, or each path's sections, in place of the specification.
    """

    design: Bank

    def __init__(
        self,
        channels: int | None = None,
        *,
        attenuation: float | None = None,
        passband: float | None = None,
        edges: Literal["clean", "raw"] | None = None,
        phase: Literal["nonlinear", "linear"] | None = None,
        design: DesignLike | None = None,
    ) -> None:
        asked = {"attenuation": attenuation, "passband": passband, "edges": edges, "phase": phase}
        self._asked: dict[str, Any] = {k: value for k, value in asked.items() if value is not None}
        self._given = None if design is None else as_bank(design, channels, **self._asked)
        self._size = self._given.channels if self._given else channels
        if self._size is not None:
            self.design = self._given or design_bank(self._size, **self._asked)

    def describe(self, stream: Stream) -> Stream:
        if stream.channels is None:
            raise RequestError(f"{self.name} takes a row a channel, but got one signal")
        if stream.origin and stream.origin.get("split") == "qmf":
            raise RequestError("these are the halves of a QMF; join them with a QmfSynthesizer")
        design, split = self._design_for(stream), Split.read(stream.origin)
        if not split and len(stream.channels) != design.channels:
            raise RequestError(
                f"{self.name} needs {design.channels} rows, but got {len(stream.channels)}; "
                "give zeros for those that are missing, or start it on the channelizer's output"
            )
        self._bins(stream, design.channels)
        rate = stream.rate * design.channels
        return replace(
            stream,
            rate=rate,
            real=bool(split and split.real),
            delay=stream.delay + self._lag(design) / rate,
            channels=None,
            origin=None,
        )

    def outputs(self, streams: Streams) -> Streams:
        if len(streams) > 1:
            raise RequestError(
                "these channels differ in rate, length or gaps, as after a squelch, "
                "so they cannot be merged; split again without it"
            )
        return super().outputs(streams)

    def start(self, stream: Stream) -> Stream:
        self.describe(stream)
        self.design = self._design_for(stream)
        self.interpolation = self.design.channels
        return super().start(stream)

    def setup(self) -> None:
        split = Split.read(self.stream.origin)
        self._nco = plan_nco([split.offset], self.output.rate) if split and split.offset else None
        self._synthesis = self._plan()

    def process(self, samples: Samples) -> Samples:
        band = self._synthesis(samples.astype(np.complex64, copy=False))
        return self._shifted(band, self.position)

    def _lag(self, design: Bank) -> float:
        return design.delay

    def _instants(self) -> Samples:
        return frame_instants(self.design)

    def _plan(self) -> Synthesis:
        bins = self._bins(self.stream, self.design.channels)
        real = self.output.real and not self._nco
        return Synthesis(self.design, bins, self._instants(), real=real)

    def _shifted(self, band: Samples, frame: int) -> Samples:
        """Undo the offset of the grid, for a band that begins with this frame."""
        if not self._nco:
            return band
        band = rotated(band, self._nco, frame * self.interpolation)
        return np.ascontiguousarray(band.real) if self.output.real else band

    def _design_for(self, stream: Stream) -> Bank:
        split = Split.read(stream.origin)
        if split and self._size not in (None, split.channels):
            raise RequestError(
                f"the band was split into {split.channels} channels, not {self._size}"
            )
        if self._given:
            return self._given
        if not split:
            return design_bank(self._size or len(stream.channels or ()), **self._asked)
        if split.paths and self._asked.items() <= {("edges", "raw")}:
            return as_bank({"paths": split.paths, "passband": split.passband}, split.channels)
        recorded: dict[str, Any] = {
            "passband": split.passband,
            "edges": split.edges,
            "phase": split.phase,
        }
        if split.attenuation is not None:
            recorded["attenuation"] = split.attenuation
        return design_bank(split.channels, **(recorded | self._asked))

    @staticmethod
    def _bins(stream: Stream, size: int) -> list[int]:
        if Split.read(stream.origin):
            return checked_bins([channel.key for channel in stream.channels or ()], size)
        # Rows of unknown origin go where their frequencies say if they can.
        spacings = [channel.offset / stream.rate for channel in stream.channels or ()]
        if not any(spacings):
            return list(range(size))
        if any(abs(place - round(place)) > 1e-6 for place in spacings):
            raise RequestError("only channels that are spaced by their sample rate can be merged")
        return checked_bins([round(place) for place in spacings], size)


def frame_instants(design: Bank) -> Samples:
    """The instant of the inverse DFT that each sample of a frame takes.

    A linear-phase split and merge delay each envelope by one sample more than whole frames. The
    carriers wait for that sample too, so that the band comes back as a plain delay of itself.
    """
    linear = phase_of(design.prototype) == "linear"
    return np.arange(design.channels) - int(linear)
