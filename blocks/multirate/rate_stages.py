"""The running stages of a multistage decimator or interpolator."""

from collections.abc import Sequence

import numpy as np

from ...design.filterbank import Bank
from ...design.mpath import MPath
from ...design.multirate.stages import Stage
from ...design.pair import AllpassPair
from ...design.statespace import StateSpace
from ...kernels.filters.block_iir import BUTTERFLY, NO_BUTTERFLY
from ..bank.engines import Analysis, Synthesis
from ..core.block import Report
from ..core.stream import Samples, Stream
from ..filters.iir import BlockIir

MAX_IIR_STATES = 64
"""An M-path filter with more states is faster on the bank's kernel, with SIMD across its paths."""


class DecimatorStage:
    """`report` is told of NaN, which the kernels find as they read."""

    def __init__(self, stage: Stage, stream: Stream, report: Report) -> None:
        (factor, lowpass), real, signals = stage, stream.real, len(stream.frequencies)
        self._real = real
        self._filters: list[BlockIir | Analysis]
        if isinstance(lowpass, MPath) and _needs_bank_kernel(lowpass):
            bank, gain = Bank(lowpass), np.ones(1)
            self._filters = [
                Analysis(bank, [0], gain, real=real, report=report) for _ in range(signals)
            ]
            return
        system: StateSpace | list[StateSpace]
        if isinstance(lowpass, AllpassPair):
            system = _mean(lowpass, 1).decimating(factor)
        elif factor == 2:  # The newest sample of a frame takes path 0.
            system = [StateSpace.of([path]).mixed([[0.5]]) for path in lowpass.paths[::-1]]
        else:
            system = StateSpace.of(lowpass.paths[::-1]).mixed(np.full((1, factor), 1 / factor))
        butterfly = BUTTERFLY if isinstance(system, list) else NO_BUTTERFLY
        iir = BlockIir(system, signals, paired=not real, butterfly=butterfly, report=report)
        self._filters = [iir]

    def clear(self) -> None:
        for each in self._filters:
            each.clear()

    def __call__(self, samples: Samples) -> Samples:
        if isinstance(iir := self._filters[0], BlockIir):
            result = iir(samples)
        else:
            pairs = zip(self._filters, np.atleast_2d(samples), strict=True)
            result = np.concatenate([analysis(row) for analysis, row in pairs])
            result = result.real.copy() if self._real else result
        return result.reshape(*samples.shape[:-1], result.shape[-1])


class InterpolatorStage:
    def __init__(self, stage: Stage, stream: Stream) -> None:
        (factor, lowpass), real, signals = stage, stream.real, len(stream.frequencies)
        self._filters: list[BlockIir | Synthesis]
        if isinstance(lowpass, AllpassPair):
            system = _mean(lowpass, factor).interpolating(factor)
        elif _needs_bank_kernel(lowpass):
            bank, instants = Bank(lowpass), np.arange(factor)
            self._filters = [Synthesis(bank, [0], instants, real=real) for _ in range(signals)]
            return
        else:
            system = StateSpace.of(lowpass.paths).fed(np.ones((factor, 1)))
        self._filters = [BlockIir(system, signals, paired=not real)]

    def clear(self) -> None:
        for each in self._filters:
            each.clear()

    def __call__(self, samples: Samples) -> Samples:
        if isinstance(iir := self._filters[0], BlockIir):
            result = iir(samples)
        else:
            rows = np.atleast_2d(samples.astype(np.complex64, copy=False))[:, None]
            result = np.stack([f(row) for f, row in zip(self._filters, rows, strict=True)])
        return result.reshape(*samples.shape[:-1], result.shape[-1])


class StageChain:
    """Stages one after another."""

    def __init__(self, stages: Sequence[DecimatorStage | InterpolatorStage]) -> None:
        self._stages = stages

    def clear(self, position: int = 0) -> None:
        for stage in self._stages:
            stage.clear()

    def __call__(self, samples: Samples) -> Samples:
        for stage in self._stages:
            samples = stage(np.ascontiguousarray(samples))
        return samples if self._stages else samples.copy()


def _mean(pair: AllpassPair, gain: float) -> StateSpace:
    return StateSpace.of([pair.first, pair.second]).fed([[1], [1]]).mixed([[gain / 2, gain / 2]])


def _needs_bank_kernel(lowpass: MPath) -> bool:
    return len(lowpass.paths) > 2 and lowpass.poles.size > MAX_IIR_STATES
