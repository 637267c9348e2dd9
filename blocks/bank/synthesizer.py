"""The uniform synthesis bank."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...design.bank.coerce import DesignLike, as_bank, phase_of
from ...design.bank.search import design_bank
from ...design.errors import RequestError
from ...design.filterbank import Bank
from ...design.mpath import MPath
from ...kernels.nco import plan_nco
from ..core.block import Block
from ..core.origin import BankOrigin, QmfOrigin
from ..core.stream import Samples, Stream, Streams
from ..filters.rotator import rotated
from .engines import Synthesis
from .grid import Grid, checked_bins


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
        if QmfOrigin.of(stream.origin):
            raise RequestError("these are the halves of a QMF; join them with a QmfSynthesizer")
        design, split = self._design_for(stream), BankOrigin.of(stream.origin)
        if not split and len(stream.channels) != design.channels:
            raise RequestError(
                f"{self.name} needs {design.channels} rows, but got {len(stream.channels)}; "
                "give zeros for those that are missing, or start it on the channelizer's output"
            )
        _bins(stream, design.channels)
        rate = stream.rate * design.channels
        return replace(
            stream,
            rate=rate,
            real=bool(split and split.real),
            delay=stream.delay + self._lag(design) / rate,
            channels=None,
            origin=None,
        )

    def setup(self) -> None:
        self.design, split = self._design_for(self.stream), BankOrigin.of(self.stream.origin)
        self.interpolation = self.design.channels
        self._nco = plan_nco([split.offset], self.output.rate) if split and split.offset else None
        bins, real = _bins(self.stream, self.design.channels), self.output.real and not self._nco
        self._synthesis = Synthesis(self.design, bins, self._instants(), real=real)

    def clear_state(self) -> None:
        self._synthesis.clear()

    def settling(self, db: float) -> int:
        return self.design.settling(db) // self.interpolation + 1

    def process(self, samples: Samples) -> Samples:
        band = self._synthesis(samples.astype(np.complex64, copy=False))
        return self._shifted(band, self.position)

    def _lag(self, design: Bank) -> float:
        return design.delay

    def _instants(self) -> Samples:
        return frame_instants(self.design)

    def _check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1:
            raise RequestError(
                "these channels differ in rate, length or gaps, as after a squelch, "
                "so they cannot be merged; split again without it"
            )

    def _shifted(self, band: Samples, frame: int) -> Samples:
        """Undo the offset of the grid, for a band that begins with this frame."""
        if not self._nco:
            return band
        band = rotated(band, self._nco, frame * self.interpolation)
        return np.ascontiguousarray(band.real) if self.output.real else band

    def _design_for(self, stream: Stream) -> Bank:
        split = BankOrigin.of(stream.origin)
        if split and self._size not in (None, split.channels):
            raise RequestError(
                f"the band was split into {split.channels} channels, not {self._size}"
            )
        if self._given:
            return self._given
        if not split:
            return design_bank(self._size or len(stream.channels or ()), **self._asked)
        if split.paths and self._asked.items() <= {("edges", "raw")}:
            return as_bank(MPath(split.paths, split.passband), split.channels)
        recorded: dict[str, Any] = {
            "passband": split.passband,
            "edges": split.edges,
            "phase": split.phase,
        }
        if split.attenuation is not None:
            recorded["attenuation"] = split.attenuation
        return design_bank(split.channels, **(recorded | self._asked))


def _bins(stream: Stream, size: int) -> list[int]:
    """The DFT bin of each row. Raises unless that puts every row at its own frequency."""
    channels, split = stream.channels or (), BankOrigin.of(stream.origin)
    offsets = np.array([channel.offset for channel in channels])
    if split:
        bins = checked_bins([channel.key for channel in channels], size)
        grid = Grid(size, size * stream.rate, split.offset, split.real)
        misplaced = offsets - grid.centers[bins]
    elif not offsets.any():  # Bare rows, in the channelizer's order.
        return list(range(size))
    else:
        places = (offsets / stream.rate).round().clip(-(size // 2), size // 2)
        bins, misplaced = [int(place) % size for place in places], offsets - places * stream.rate
    if abs(misplaced).max() > 1e-6 * stream.rate or len(set(bins)) < len(bins):
        raise RequestError(
            "only channels that are spaced by their sample rate can be merged; "
            "merge them as they were split, and resample afterwards"
        )
    return bins


def frame_instants(design: Bank) -> Samples:
    """The instant of the inverse DFT that each sample of a frame takes.

    A linear-phase split and merge delay each envelope by one sample more than whole frames. The
    carriers wait for that sample too, so that the band comes back as a plain delay of itself.
    """
    linear = phase_of(design.prototype) == "linear"
    return np.arange(design.channels) - int(linear)
