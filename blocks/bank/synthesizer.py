"""The uniform synthesis bank."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...design.bank.coerce import DEFAULTS, AnyBank, DesignLike, as_any_bank
from ...design.bank.fir import prototype_of_length
from ...design.bank.search import centered_bank, design_bank, path_count
from ...design.errors import RequestError
from ...design.filterbank import Bank
from ...design.fir import FirBank
from ...design.limits import MAX_PATHS, BlockPhase, check_count
from ...design.mpath import MPath
from ...kernels.filters.nco import prepare_nco
from ..core.block import Block
from ..core.origin import BankOrigin, QmfOrigin
from ..core.stream import Samples, Stream, Streams
from ..filters.rotator import rotated
from .engines import OversampledSynthesis, Synthesis, tail_length
from .merge_layout import MergeLayout, critical_layout, frame_instants, oversampled_layout


class Synthesizer(Block):
    """A polyphase synthesis bank, which combines evenly spaced channels: a `Channelizer`'s inverse.

    It takes a row per channel, in the channelizer's order. In a flowgraph, some channels may be
    missing, and whatever is not given here is taken from the split that made them. Oversampled
    channels give a delayed copy of what they span; others leave out what lay between passbands.

    Plain arrays have no metadata, and are taken as all the channels of a complex band. Otherwise
    pass it on first: `merge.start(split.output)`. The channels of a real band give a real band.

    For oversampled channels the filter is a Nyquist filter that also equalises the split's ripple
    and phase. The split then needs a passband of 0.55 or more, and with raw edges `ring_out` to
    keep its last samples. It cannot have had zero phase with a filter of your own. A real band on a
    grid that is offset by other than half a spacing is not restored within a spacing of its ends.

    Args:
        channels: The number of channels across the output rate. For arrays, the number of rows.
        attenuation: The image rejection, in dB; 80 by default.
        passband: The fraction of a channel's sample rate that is flat to 0.1 dB; 0.8 by default.
        edges: "clean", the default, removes what lies at a channel's edge. "raw" keeps it, with
            images at every other boundary.
        phase: "nonlinear"; "linear" for nearly linear phase, at more computation and delay; or
            "exact" for linear-phase FIR filters. "zero" is for the channels of such a split, and
            runs FIR filters too, so the band has linear phase and a delay.
        oversample: 2 for the channels of such a split. The other arguments then describe that
            split, whose response is equalised.
        crop: For oversampled channels: give only the band that they span, centred on them, at the
            lowest even multiple of the spacing that holds it. A number chooses that multiple.
        design: A design, a saved one, or each path's sections, in place of the specification.

    Raises:
        ValueError: The rows are not the channels of one uniform bank, or of the one described.

    Examples:
        >>> Synthesizer(8)(np.ones((8, 1000), complex)).shape
        (8000,)
    """

    design: AnyBank

    def __init__(
        self,
        channels: int | None = None,
        *,
        attenuation: float | None = None,
        passband: float | None = None,
        edges: Literal["clean", "raw"] | None = None,
        phase: BlockPhase | None = None,
        oversample: int | None = None,
        crop: bool | int = False,
        design: DesignLike | None = None,
    ) -> None:
        asked = {"attenuation": attenuation, "passband": passband, "edges": edges, "phase": phase}
        self._asked: dict[str, Any] = {k: value for k, value in asked.items() if value is not None}
        if crop not in (None, False, True) and check_count("crop", crop, 2, 2 * MAX_PATHS) % 2:
            raise RequestError(f"crop= is True or an even number of spacings, not {crop}")
        self._size, self._oversample, self._crop = channels, oversample, int(crop or 0)
        factor = 1 if oversample is None else oversample
        paths = path_count(2 if channels is None else channels, factor)
        self._given = None
        if design is not None:
            causal = {k: value for k, value in self._asked.items() if value != "zero"}
            self.design = self._given = as_any_bank(design, channels and paths, **causal)
        elif channels is not None:
            self.design = _designed(channels, factor, self._asked)

    def describe(self, stream: Stream) -> Stream:
        layout = self._layout_for(stream)
        rate = stream.rate * layout.prototype.channels
        return replace(
            stream,
            rate=rate,
            center=(stream.center or 0.0) + layout.center if layout.center else stream.center,
            real=layout.real,
            delay=stream.delay + layout.lag / rate,
            channels=None,
            origin=None,
        )

    def setup(self) -> None:
        self.design, self._layout = self._design_for(self.stream), self._layout_for(self.stream)
        prototype, bins, gains, _, real, shift, *_ = self._layout
        self.interpolation = prototype.channels
        self._nco = prepare_nco([shift], self.output.rate) if shift else None
        real = real and not shift
        self._synthesis: Synthesis | OversampledSynthesis
        if isinstance(prototype, FirBank) and self._oversampling(self.stream) == 2:
            self._synthesis = OversampledSynthesis(prototype, bins, gains, real=real)
        else:
            self._synthesis = Synthesis(prototype, bins, self._instants(), real=real)
        self.clear_state()

    def clear_state(self) -> None:
        self._synthesis.clear(self.position)

    def settling(self, db: float) -> int:
        return self._layout.prototype.settling(db) // self.interpolation + 2

    def process(self, samples: Samples) -> Samples:
        band = self._synthesis(samples.astype(np.complex64, copy=False))
        return self._shifted(band, self.position)

    def flush_padding(self) -> int:
        return -(-tail_length(self._layout.prototype) // self.interpolation)

    def _instants(self) -> Samples:
        split, lag = BankOrigin.of(self.stream.origin), None
        if self._zero_phase(self.stream):
            lag = 0.0
        elif split and split.phase == "exact":
            lag = split.delay - (split.channels - 1)
        return frame_instants(self.design, lag)

    def _zero_phase(self, stream: Stream) -> bool:
        """Whether the split had zero phase."""
        split = BankOrigin.of(stream.origin)
        return (split.phase if split else self._asked.get("phase")) == "zero"

    def check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1:
            raise RequestError(
                "these channels differ in rate, length or gaps, as after a squelch, "
                "so they cannot be merged; split again without it"
            )

    def _shifted(self, band: Samples, frame: int) -> Samples:
        """Undo the offset of the grid, for a band that begins with this frame."""
        if not self._nco:
            return band
        band = rotated(band, self._nco, frame * self.interpolation - self._layout.shift_delay)
        return np.ascontiguousarray(band.real) if self.output.real else band

    def _layout_for(self, stream: Stream) -> MergeLayout:
        if stream.channels is None:
            raise RequestError(f"{self.name} takes a row a channel, but got one signal")
        if QmfOrigin.of(stream.origin):
            raise RequestError("these are the halves of a QMF; join them with a QmfSynthesizer")
        design, split = self._design_for(stream), BankOrigin.of(stream.origin)
        zero_phase = self._zero_phase(stream)
        if self._oversampling(stream) == 1:
            if self._crop:
                raise RequestError(
                    "only overlapping channels merge into a narrower band; split again with "
                    "oversample=2"
                )
            return critical_layout(stream, design, zero_phase=zero_phase)
        if split and not math.isclose(design.delay, split.delay, rel_tol=1e-6):
            raise RequestError(
                "these channels were split with another filter, so they would not add up; give "
                "the design= of the split, and no other setting"
            )
        if zero_phase and self._given:
            raise RequestError(
                "oversampled channels with zero phase merge only if phasebank designed their "
                "filter; split again without your own, or with another phase"
            )
        return oversampled_layout(stream, design, crop=self._crop, zero_phase=zero_phase)

    def _oversampling(self, stream: Stream) -> int:
        split = BankOrigin.of(stream.origin)
        if split and self._oversample not in (None, split.oversample):
            raise RequestError(f"the band was split with oversample={split.oversample}")
        return split.oversample if split else int(self._oversample or 1)

    def _design_for(self, stream: Stream) -> AnyBank:
        """The filter of the split, or the one that was asked for in its place."""
        split, oversample = BankOrigin.of(stream.origin), self._oversampling(stream)
        size = self._given.channels * oversample if self._given else self._size
        if split and size not in (None, split.channels):
            raise RequestError(f"the band was split into {split.channels} channels, not {size}")
        if self._given:
            return self._given
        settings, as_split = self._asked, False
        if split:
            as_split = self._asked.items() <= _recorded(split).items()
            if split.paths and as_split:
                return Bank(MPath(split.paths, split.passband))
            if split.attenuation is None and oversample == 2:
                raise RequestError(
                    "these channels were split with a filter of your own; give that design="
                )
            size, settings = split.channels, _recorded(split) | self._asked
        if size is None and len(stream.channels or ()) == 1:
            raise RequestError(
                "this channel has no record of the split that made it, so it cannot be merged; "
                "split the band again"
            )
        made = _designed(size or len(stream.channels or ()), oversample, settings)
        if split and as_split and isinstance(made, FirBank):
            return _as_stored(made, split)
        return made


def _designed(channels: int, oversample: int, settings: dict[str, Any]) -> AnyBank:
    """A synthesis bank is causal, so for zero phase it takes the nearest: a symmetric FIR."""
    if settings.get("phase") != "zero":
        made: AnyBank = design_bank(channels, oversample=oversample, **settings)
        return made
    whole = DEFAULTS | settings
    return centered_bank(channels, whole["passband"], whole["attenuation"], oversample)


def _as_stored(made: FirBank, split: BankOrigin) -> FirBank:
    """The split's own FIR prototype, which another release may have made longer."""
    length = round(2 * split.delay) + 1
    allpass = split.phase == "zero" and split.oversample == 1
    if allpass or split.attenuation is None or length == len(made.taps):
        return made
    return prototype_of_length(made.channels, made.passband, split.attenuation, length) or made


def _recorded(split: BankOrigin) -> dict[str, Any]:
    """The specification. A user's own filter has none, and its passband may be anything."""
    settings = {"passband": split.passband, "edges": split.edges, "phase": split.phase}
    if split.attenuation is None:
        return settings | {"passband": max(split.passband, 0.05)}
    return settings | {"attenuation": split.attenuation}
