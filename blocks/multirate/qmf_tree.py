"""A tree of QMF analyzers: equal channels or octave bands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...design.allpass import Allpass
from ...design.bank.coerce import DesignLike
from ...design.errors import RequestError
from ...design.limits import WIDEST_PASSBAND, Phase, check_count, check_specification
from ...design.multirate.qmf import Form, QmfDesign, band_delays, qmf_design, qmf_settling, qmf_tail
from ..core.chain import Cascade
from ..core.multi import MultiBlock
from ..core.outlet import Output
from ..core.stream import Channel, Chunk, Samples, Stream, Streams
from .qmf_analyzer import QmfFilters, form_for

MAX_LEVELS = 16


class QmfTree(Cascade):
    """A tree of two-band QMF banks, which splits one signal into subbands in order of frequency.

    Called on an array it gives a row per channel, or for octaves a list of arrays. In a flowgraph
    each octave is a lane.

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
        super().__init__(*(_Level(tree, level) for level in range(self.levels)))
        self._gives_list, self.decimation = octaves, 2**self.levels

    def start(self, stream: Stream) -> Streams:  # type: ignore[override]
        """Start afresh on samples so described, and return the description of each lane."""
        super().start(stream)
        return self._output_streams

    def _check_lanes(self, streams: Streams) -> None:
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
        """These bands, from a level's input, which has twice their rate and the tree's delay."""
        rate, whole = stream.rate / 2, stream.rate * 2 ** (depth - 1)
        places = np.array(bands)
        halves = [(places >> shift) % 2 for shift in reversed(range(depth))]
        designs = [self.design(level, stream.real) for level in range(depth)]
        delay = float(np.median(band_delays(designs, halves, real=stream.real)))
        offsets = places * rate / 2 if stream.real else (places + 0.5) * rate - whole / 2
        channels = tuple(Channel(lane + k, f) for k, f in enumerate(offsets.tolist()))
        delay = stream.delay + delay / whole
        return replace(stream, rate=rate, delay=delay, channels=channels, lane=lane, origin=None)


class _Level(MultiBlock):
    """Halves lane 0. With octaves its upper half leaves in a new lane, which later levels pass."""

    decimation = 2
    name = "QmfTree"
    _sanitizes_itself = True

    def __init__(self, tree: Tree, level: int) -> None:
        self._tree, self._level = tree, level

    def outputs(self, streams: Streams) -> Streams:
        return super().outputs(streams[:1]) + streams[1:]

    def open(self, streams: Streams) -> None:
        super().open(streams[:1])

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        return iter([chunk]) if self._level and chunk.stream.lane else super().work(chunk)

    def setup(self) -> None:
        self._design = self._tree.design(self._level, self.stream.real)
        form, report = self._tree.form, self._report_nonfinite
        self._filters = QmfFilters(self._design, form, self.stream, report)
        self.clear_state()

    def clear_state(self) -> None:
        self._filters.clear(self.position)

    def settling(self, db: float) -> int:
        return qmf_settling(self._design, db)

    def _tail_length(self) -> int:
        tail = 0 if self._level else self._tree.tail(self.stream.real)
        return tail and tail + -(self.position + tail) % 2**self._tree.levels

    def _check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1:
            raise RequestError("QmfTree takes one signal, not several channels")

    def _describe_lanes(self, stream: Stream) -> Streams:
        tree, depth = self._tree, self._level + 1
        tree.form_on(stream)
        tree.design(self._level, stream.real)
        rows = range(1 if tree.octaves else 2**depth)
        if depth == tree.levels:
            lower = tree.lane(stream, depth, rows, 0)
        else:
            channels = tuple(Channel(k, 0.0) for k in rows)
            lower = replace(stream, rate=stream.rate / 2, channels=channels, lane=0, origin=None)
        if not tree.octaves:
            return (lower,)
        return lower, tree.lane(stream, depth, [1], tree.levels - self._level)

    def _process_lanes(self, samples: Samples) -> Sequence[Output]:
        halves = self._filters(samples)
        parts = (halves[:1], halves[1:]) if self._tree.octaves else (halves,)
        return [Output(*pair) for pair in zip(self._output_streams, parts, strict=True)]
