"""The bands of a QMF tree back into one signal.

Analysis and synthesis make an all-pass T(z²). Aliases cancel only if both halves of a stage have
passed the same filter, so an octave first passes the all-passes that the bands below it have.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...design.allpass import Allpass
from ...design.bank.coerce import DesignLike
from ...design.errors import RequestError
from ...design.limits import Phase
from ...design.multirate.qmf import Form, QmfDesign, band_delays, qmf_settling, round_trip
from ...design.toolbox.weighted import Mix
from ..core.block import Block
from ..core.chain import Chain
from ..core.fan_in import MultiInputBlock
from ..core.stream import Samples, Stream, Streams
from ..filters.branches import Branches
from .qmf_synthesizer import QmfSynthesisFilters
from .qmf_tree import Tree

_NAME = "InverseQmfTree"


class InverseQmfTree(Chain):
    """Recombines the subbands of a `QmfTree`. Aliases cancel, and the whole is an all-pass.

    It takes what the tree gives: a row per channel, or for octaves a list of arrays, which in a
    flowgraph are lanes. The arguments must be the tree's.

    A loss in any octave is a gap in the whole, and octaves cannot be joined in a `ParallelGraph`.

    Args:
        levels: The number of two-band stages.
        octaves: Whether the subbands are octaves.
        form: As for `QmfAnalyzer`.
        passband: The flat fraction of every subband.
        attenuation: The stopband attenuation, in dB.
        phase: As for `QmfAnalyzer`.
        design: The tree's design, if it was given one.

    Raises:
        ValueError: A subband is missing, out of order or at another sample rate.

    Examples:
        >>> InverseQmfTree(3)(QmfTree(3)(np.ones(64))).shape
        (64,)
    """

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
        self._tree = Tree.checked(levels, octaves, form, passband, attenuation, phase, design)
        self._octaves = _OctaveSynthesis(self._tree) if octaves else None
        super().__init__(self._octaves or _EqualSynthesis(self._tree))

    def start(self, stream: Stream | Streams) -> Stream:
        """Start afresh on what the tree's `start` gave, and return the output's description."""
        with self.between_chunks():
            self.open((stream,) if isinstance(stream, Stream) else tuple(stream))
            return self.output

    def __call__(self, samples: Any) -> Any:
        """The next samples of the whole. Any cutting of the bands gives the same output."""
        if self._octaves is None:
            return super().__call__(samples)
        bands = [np.asarray(band) for band in samples]
        count = self._tree.levels + 1
        if len(bands) != count or any(b.ndim != 1 or b.dtype.kind not in "iufc" for b in bands):
            raise RequestError(f"{_NAME} takes a list of {count} octaves, each an array of numbers")
        real = not any(band.dtype.kind == "c" for band in bands)
        with self.between_chunks():
            if not self.running_lanes():
                rates = 2.0 ** np.maximum(np.arange(count) - 1, 0)
                self.start(tuple(Stream(rate, real=real, lane=k) for k, rate in enumerate(rates)))
            if self.stream.real and not real:
                raise RequestError(f"{_NAME} began on real samples, and now got complex ones")
            places = np.argsort(_lowest_first(self._octaves.inputs))
            return self._octaves(*(bands[place] for place in places))


class _Synthesis(Block):
    """What both trees share. The levels run from the last, at the lowest rate, to the first."""

    name = _NAME

    def __init__(self, tree: Tree) -> None:
        self._tree, self._size = tree, 2**tree.levels

    def _designs(self, stream: Stream) -> list[QmfDesign]:
        return [self._tree.design(level, stream.real) for level in range(self._tree.levels)]

    def _whole(self, stream: Stream, rate: float, bands: Sequence[int]) -> Stream:
        """The output at this rate, for an input whose delay is the median of these bands'."""
        form, designs, places = self._tree.form_on(stream), self._designs(stream), np.array(bands)
        halves = [(places >> shift) % 2 for shift in reversed(range(len(designs)))]
        middles = (places + 0.5) / self._size
        frequency = middles / 2 if stream.real else middles - 0.5
        # A complex half is shifted, by a whole number of the periods of every later all-pass.
        total = sum(
            round_trip(design, form).group_delay(frequency * 2 ** (level + 1)) * 2 ** (level + 1)
            for level, design in enumerate(designs)
        )
        added = np.median(total) - np.median(band_delays(designs, halves, real=stream.real))
        lowest = 0 if stream.real else (0.5 / self._size - 0.5) * rate
        center = None if stream.center is None else float(stream.frequencies[0] - lowest)
        delay = stream.delay + float(added) / rate
        return replace(stream, rate=rate, center=center, delay=delay, channels=None, origin=None)

    def _make_filters(self, signals: Sequence[int]) -> None:
        stream, form = self.stream, self._tree.form_on(self.stream)
        self._filters = [
            QmfSynthesisFilters(design, form, stream, signals=count)
            for design, count in zip(self._designs(stream), signals, strict=True)
        ][::-1]

    def clear_state(self) -> None:
        for stage, filters in enumerate(self._filters):
            filters.clear(self.position // self.decimation * 2**stage)

    def settling(self, db: float) -> int:
        each = (
            qmf_settling(d, db) * 2**level for level, d in enumerate(self._designs(self.stream))
        )
        return int(sum(each) // self._size + 1) * self.decimation

    def flush_padding(self) -> int:
        return int(-(-self._tree.tail(self.stream.real) // self._size) * self.decimation)


class _EqualSynthesis(_Synthesis):
    def __init__(self, tree: Tree) -> None:
        super().__init__(tree)
        self.interpolation = self._size

    def describe(self, stream: Stream) -> Stream:
        steps = np.diff(stream.frequencies) / stream.rate * (2 if stream.real else 1)
        if len(steps) != self._size - 1 or (steps.any() and not np.allclose(steps, 1)):
            raise RequestError(
                f"{_NAME} takes all {self._size} channels of {self._tree.levels} levels, at their "
                "own rate and in order: give it the levels= and octaves= of the tree"
            )
        return self._whole(stream, stream.rate * self._size, range(self._size))

    def setup(self) -> None:
        self._make_filters([2**level for level in range(self._tree.levels)])
        self.clear_state()

    def clear_state(self) -> None:
        super().clear_state()  # Unless it is named here, `Block` runs `setup` again.

    def process(self, samples: Samples) -> Samples:
        for filters in self._filters:
            samples = filters(samples)
        return samples.reshape(-1)


class _OctaveSynthesis(_Synthesis, MultiInputBlock):
    """Its inputs are the octaves, in any order. A frame is one sample of the lowest."""

    aligns_by_time = False  # Synthesis makes up for the octaves' different delays.

    def __init__(self, tree: Tree) -> None:
        super().__init__(tree)
        self.interpolation = self._size

    def describe_inputs(self, *streams: Stream) -> Stream:
        lanes = [streams[number] for number in _lowest_first(streams)]
        wanted = [1, *(2**k for k in range(self._tree.levels))]
        shares = [lane.rate / lanes[0].rate for lane in lanes]
        if shares != wanted or any(len(lane.frequencies) > 1 for lane in lanes):
            raise RequestError(
                f"{_NAME} takes all {len(wanted)} octaves of {self._tree.levels} levels, each a "
                "lane at its own rate: give it the levels= and octaves= of the tree"
            )
        return replace(self._whole(lanes[0], lanes[0].rate * self._size, [0]), lane=0)

    def setup(self) -> None:
        self._order = _lowest_first(self.inputs)
        self.decimation = round(self.stream.rate / self.inputs[self._order[0]].rate)
        stream, form = self.stream, self._tree.form_on(self.stream)
        self._make_filters([1] * self._tree.levels)
        trips = [round_trip(design, form) for design in self._designs(stream)][::-1]
        self._allpasses = [
            [
                Branches(replace(Mix.of(trip), stretch=2 ** (stage - below)), real=stream.real)
                for below, trip in enumerate(trips[:stage])
            ]
            for stage in range(len(trips))
        ]
        self.clear_state()

    def clear_state(self) -> None:
        super().clear_state()
        for allpasses in self._allpasses:
            for allpass in allpasses:
                allpass.clear()

    def process_inputs(self, *samples: Samples) -> Samples:
        whole, *octaves = (samples[number].reshape(-1) for number in self._order)
        for octave, allpasses, filters in zip(octaves, self._allpasses, self._filters, strict=True):
            for allpass in allpasses:
                octave = allpass(octave).reshape(-1)
            whole = filters(np.stack([whole, octave]))[0]
        return whole


def _lowest_first(octaves: Streams) -> list[int]:
    """The numbers of these inputs, in order of frequency."""
    keys = [(lane.rate, lane.frequencies[0], lane.lane) for lane in octaves]
    return sorted(range(len(keys)), key=keys.__getitem__)
