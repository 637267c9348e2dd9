"""A tree of QMF analyzers: equal channels or octave bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...design.allpass import Allpass
from ...design.bank.coerce import DesignLike
from ...design.errors import RequestError
from ...design.limits import WIDEST_PASSBAND, Phase, check_count, check_specification
from ...design.multirate.qmf import Form, QmfDesign, band_delays, qmf_design, qmf_settling, qmf_tail
from ..core.multi import MultiLaneBlock
from ..core.outlet import LaneSamples
from ..core.stream import Channel, Samples, Stream, Streams
from .qmf_analyzer import QmfFilters, form_for

MAX_LEVELS = 16


class QmfTree(MultiLaneBlock):
    """A tree of two-band QMF banks, which splits one signal into subbands in order of frequency.

    Called on an array it gives a row per channel, or for octaves a list of arrays. In a flowgraph
    each octave is a lane.

    Real samples allow one level fewer than complex ones, but any number of octaves. With a
    `design`, bands beside an early crossover hold aliases. Equal channels share one `Stream.delay`,
    the median of theirs. With nonlinear phase those beside an early crossover come a few output
    samples later.

    Args:
        levels: The number of two-band stages: for 2^levels channels, or levels + 1 octave bands.
        octaves: Split only the lowest subband at each level.
        form: As for `QmfAnalyzer`.
        passband: The flat fraction of every subband, for which the early stages are sharper.
        attenuation: The stopband attenuation, in dB.
        phase: As for `QmfAnalyzer`.
        design: One filter for every stage, in place of the specification.

    Raises:
        ValueError: The input has several rows, or the first stage would be too sharp.

    Examples:
        >>> QmfTree(3)(np.ones(64)).shape
        (8, 8)
    """

    finds_nonfinite = takes_partial_frames = True

    def __init__(
        self,
        levels: int,
        *,
        octaves: bool = False,
        form: Form | None = None,
        passband: float = 0.8,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        design: DesignLike | Allpass | None = None,
    ) -> None:
        tree = Tree.checked(levels, octaves, form, passband, attenuation, phase, design)
        self.levels, self.octaves, self.form = tree.levels, octaves, form
        self._tree, self.gives_list, self.decimation = tree, octaves, 2**self.levels

    def describe_lanes(self, stream: Stream) -> Streams:
        tree, levels = self._tree, self.levels
        self.check_lanes((stream,))
        tree.form_on(stream)
        if not self.octaves:
            return (tree.lane(stream, levels, range(2**levels), 0),)
        uppers = (tree.lane(stream, levels + 1 - lane, [1], lane) for lane in range(1, levels + 1))
        return tree.lane(stream, levels, [0], 0), *uppers

    def setup(self) -> None:
        stream, self._filters = self.stream, []
        for level in range(self.levels):
            design = self._tree.design(level, stream.real)
            self._filters.append(QmfFilters(design, self.form, stream, self.report_nonfinite))
            rows = range(1 if self.octaves else 2 << level)
            stream = replace(stream, channels=tuple(Channel(k, 0.0) for k in rows))
        self.clear_state()

    def clear_state(self) -> None:
        for level, filters in enumerate(self._filters):
            filters.clear(self.position >> level)

    def process_lanes(self, samples: Samples) -> Sequence[LaneSamples]:
        uppers = []
        for level, filters in enumerate(self._filters):
            samples = filters(np.ascontiguousarray(samples))
            if self.octaves:
                uppers.append(LaneSamples(self.levels - level, samples[1:]))
                samples = samples[:1]
        return [LaneSamples(0, samples), *uppers[::-1]]

    def output_index(self, position: int, output: Stream) -> int:
        return position // round(self.stream.rate / output.rate)

    def flush_padding(self) -> int:
        return self._tree.tail(self.stream.real)

    def settling(self, db: float) -> int:
        designs = (self._tree.design(level, self.stream.real) for level in range(self.levels))
        return self.decimation + sum(qmf_settling(d, db) << k for k, d in enumerate(designs))

    def check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1 or any(stream.channels is not None for stream in streams):
            raise RequestError("QmfTree takes one signal, not channels at one or several rates")


@dataclass(frozen=True)
class Tree:
    """The specification, from which each level takes its filter and describes its bands."""

    levels: int
    octaves: bool
    form: Form | None
    passband: float
    attenuation: float
    phase: Phase
    given: QmfDesign | None

    @classmethod
    def checked(
        cls,
        levels: int,
        octaves: bool,
        form: Form | None,
        passband: float,
        attenuation: float,
        phase: Phase,
        design: DesignLike | Allpass | None,
    ) -> Self:
        levels = check_count("levels", levels, 1, MAX_LEVELS)
        check_specification(passband, attenuation, phase)
        checked = qmf_design(form, design, passband, attenuation, phase)
        given = None if design is None else checked
        return cls(levels, octaves, form, passband, attenuation, phase, given)

    def form_on(self, stream: Stream) -> Form:
        form = form_for(self.form, stream)
        if form != "complex" and not stream.real:
            raise RequestError("only form='complex' keeps complex samples in order of frequency")
        return form

    def design(self, level: int, real: bool) -> QmfDesign:
        if self.given is not None:
            return self.given
        # The narrowest band that borders on a stage's crossover sets its transition. A real
        # band is only half as wide as its rate.
        later = min(self.levels - 1 - level, 1 if self.octaves and real else self.levels)
        passband = 1 - (1 - self.passband) / 2 ** (later + real)
        if passband > (WIDEST_PASSBAND if self.phase == "nonlinear" else 0.98):
            raise RequestError(
                f"{self.levels} levels at a passband of {self.passband:g} need too sharp a "
                "first stage: take fewer levels or a narrower passband, or use Channelizer"
            )
        return qmf_design(self.form, None, passband, self.attenuation, self.phase)

    def tail(self, real: bool) -> int:
        """The samples of the whole signal to run on for at the end."""
        return sum(qmf_tail(self.design(level, real)) << level for level in range(self.levels))

    def lane(self, stream: Stream, depth: int, bands: Sequence[int], lane: int) -> Stream:
        """These bands, which leave the tree after `depth` levels."""
        rate, whole = stream.rate / 2**depth, stream.rate
        places = np.array(bands)
        halves = [(places >> shift) % 2 for shift in reversed(range(depth))]
        designs = [self.design(level, stream.real) for level in range(depth)]
        delay = float(np.median(band_delays(designs, halves, real=stream.real)))
        offsets = places * rate / 2 if stream.real else (places + 0.5) * rate - whole / 2
        channels = tuple(Channel(lane + k, f) for k, f in enumerate(offsets.tolist()))
        delay = stream.delay + delay / whole
        return replace(stream, rate=rate, delay=delay, channels=channels, lane=lane, origin=None)
