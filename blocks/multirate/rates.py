"""Changes of rate by a whole factor."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...design.bank.coerce import DesignLike, changed
from ...design.errors import RequestError
from ...design.filterbank import Bank
from ...design.limits import Phase
from ...design.mpath import MPath
from ...design.multirate.stages import Stage, design_stages, ready_stages
from ...design.pair import AllpassPair
from ...design.statespace import StateSpace
from ...kernels.block_iir import BUTTERFLY
from ..bank.engines import Analysis, Synthesis
from ..core.block import Block
from ..core.stream import Samples, Stream
from ..filters.iir import BlockIir

MAX_LONE_STATES = 64
"""An M-path filter with more runs faster with its paths side by side, as in a bank."""

Step = Callable[[Samples], Samples]


class _RateChange(Block):
    _lowers: bool

    def __init__(
        self,
        factor: int | None = None,
        *,
        passband: float = 0.8,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        design: DesignLike | None = None,
    ) -> None:
        if design is not None:
            asked = changed({"passband": passband, "attenuation": attenuation, "phase": phase})
            self._stages = ready_stages(design, factor, **asked)
        elif factor is not None:
            self._stages = design_stages(
                factor, passband=passband, attenuation=attenuation, phase=phase
            )
        else:
            raise RequestError(f"{self.name} needs a factor or a design")
        self._steps: list[Step] = []
        self._delay, whole = 0.0, 1
        for stage in self._stages:
            self._delay += whole * stage.lowpass.delay
            whole *= stage.factor
        self.decimation, self.interpolation = (whole, 1) if self._lowers else (1, whole)

    def process(self, samples: Samples) -> Samples:
        result = samples if self._steps else samples.copy()
        for step in self._steps:
            result = step(result)
            result = result.reshape(*samples.shape[:-1], result.shape[-1])
        return result


class Decimator(_RateChange):
    """Lowers the rate of real or complex samples by a whole factor, keeping what is near 0 Hz.

    Everything beyond half of the new rate is held down, so no alias falls even in the
    transition band. Each row of a 2-D input is filtered by itself.

    Args:
        factor: Any whole number. It is taken in stages.
        passband: The fraction of the new band that is flat to 0.1 dB.
        attenuation: How far aliases are held down, in dB.
        phase: "linear" keeps the shape of pulses, for more work and delay.
        design: A half-band or M-path filter to run as one stage, in place of the specification.
            Such a filter does let aliases into its transition band.
    """

    _lowers = True

    def describe(self, stream: Stream) -> Stream:
        # An output sample is made when the last sample of its frame has come.
        delay = stream.delay + (self._delay - (self.decimation - 1)) / stream.rate
        return replace(stream, rate=stream.rate / self.decimation, delay=delay, origin=None)

    def setup(self) -> None:
        self._sanitizes_itself = bool(self._stages)
        self._steps = [_down(stage, self.stream, self._report_nonfinite) for stage in self._stages]


class Interpolator(_RateChange):
    """Raises the rate by a whole factor, leaving no image beyond half of the old rate.

    The arguments are those of `Decimator`, whose stages it runs backwards.
    """

    _lowers = False

    def describe(self, stream: Stream) -> Stream:
        rate = stream.rate * self.interpolation
        return replace(stream, rate=rate, delay=stream.delay + self._delay / rate, origin=None)

    def setup(self) -> None:
        self._steps = [_up(stage, self.stream) for stage in reversed(self._stages)]


def _down(stage: Stage, stream: Stream, report: Callable[[Samples], None]) -> Step:
    factor, lowpass = stage
    signals, paired = len(stream.frequencies), not stream.real
    running = partial(BlockIir, signals=signals, paired=paired, report=report)
    if isinstance(lowpass, AllpassPair):
        return running(_mean(lowpass, 1).decimating(factor))
    # The newest sample of a frame takes path 0.
    paths = lowpass.paths[::-1]
    if factor == 2:
        halves = [StateSpace.of([path]).mixed([[0.5]]) for path in paths]
        return running(halves, butterfly=BUTTERFLY)
    if _runs_alone(lowpass):
        return running(StateSpace.of(paths).mixed(np.full((1, factor), 1 / factor)))
    banks = [
        Analysis(Bank(lowpass), [0], np.ones(1), real=stream.real, report=report)
        for _ in range(signals)
    ]

    def step(samples: Samples) -> Samples:
        rows = np.concatenate(
            [f(row) for f, row in zip(banks, np.atleast_2d(samples), strict=True)]
        )
        return rows if paired else rows.real.copy()

    return step


def _up(stage: Stage, stream: Stream) -> Step:
    factor, lowpass = stage
    signals, paired = len(stream.frequencies), not stream.real
    if isinstance(lowpass, AllpassPair):
        return BlockIir(_mean(lowpass, factor).interpolating(factor), signals, paired=paired)
    if _runs_alone(lowpass):
        spread = StateSpace.of(lowpass.paths).fed(np.ones((factor, 1)))
        return BlockIir(spread, signals, paired=paired)
    instants = np.arange(factor)
    banks = [Synthesis(Bank(lowpass), [0], instants, real=stream.real) for _ in range(signals)]

    def step(samples: Samples) -> Samples:
        rows = np.atleast_2d(samples.astype(np.complex64, copy=False))
        return np.stack([f(row[None]) for f, row in zip(banks, rows, strict=True)])

    return step


def _mean(pair: AllpassPair, gain: float) -> StateSpace:
    return StateSpace.of([pair.first, pair.second]).fed([[1], [1]]).mixed([[gain / 2, gain / 2]])


def _runs_alone(lowpass: MPath) -> bool:
    return len(lowpass.paths) == 2 or lowpass.poles.size <= MAX_LONE_STATES
