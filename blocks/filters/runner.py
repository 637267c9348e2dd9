"""Runs any filter of the toolbox on the cascade kernel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...design.allpass import Allpass
from ...design.statespace import StateSpace
from ...design.toolbox.weighted import Mix
from ..core.stream import Samples
from .iir import Branches


class Runner:
    """Some outputs of a filter, for signals that each have a state of their own.

    Args:
        mix: The filter.
        outputs: Which of its outputs to give.
        real: Whether the input is real.
        signals: How many rows the input has.
        turning: Whether the filter may be changed for a complex one.
    """

    def __init__(
        self,
        mix: Mix,
        outputs: Sequence[int] = (0,),
        *,
        real: bool,
        signals: int = 1,
        turning: bool = False,
    ) -> None:
        self._outputs, self._real = list(outputs), real
        self._shape, self._real_part = _shape(mix), real and mix.conjugates
        branches, weights = self._network(mix)
        # Complex weights at the start leave the kernel room for complex coefficients.
        first = weights * 1j if turning else weights
        self._branches = (
            Branches(branches, first, real=real, signals=signals)
            if mix.stretch == 1
            else _Stretched(branches, first, mix.stretch, real=real, signals=signals)
        )
        self._turning = turning or not mix.is_real
        if turning:
            self.change(mix)

    def __call__(self, samples: Samples) -> Samples:
        """The output, of shape (signals, outputs, time)."""
        result = self._branches(samples)
        return np.ascontiguousarray(result.real) if self._real_part else result

    def fits(self, mix: Mix) -> bool:
        """Whether that filter can go on from the present state."""
        return _shape(mix) == self._shape and (mix.is_real or self._turning)

    def change(self, mix: Mix) -> None:
        """Go on with other coefficients. The lattices keep their energy, so nothing can grow."""
        self._branches.change(*self._network(mix))

    def _network(self, mix: Mix) -> tuple[Sequence[Allpass], Samples]:
        weights = mix.weights[self._outputs]
        if self._real_part:
            return mix.branches[:1], 2 * weights[:, :1]
        return mix.branches, weights


def _shape(mix: Mix) -> tuple[object, ...]:
    return mix.stretch, [branch.order for branch in mix.branches]


class _Stretched(Branches):
    """With delays of N samples, each of the N phases of a signal is filtered by itself.

    The kernel takes whole frames of N and gives what they add to the next frame, so that the
    output for a part of a frame need not wait.
    """

    def __init__(
        self,
        allpasses: Sequence[Allpass],
        weights: Samples,
        stretch: int,
        *,
        real: bool,
        signals: int,
    ) -> None:
        super().__init__(allpasses, weights, real=real, signals=signals * stretch)
        self._waiting: Samples = np.zeros((signals, 0), np.float32)
        self._ahead: Samples = np.zeros((signals, len(weights), stretch), np.float32)
        self._stretch = stretch

    def __call__(self, samples: Samples) -> Samples:
        rows, stretch = np.atleast_2d(samples), self._stretch
        signals, outputs, _ = self._ahead.shape
        joined = np.concatenate([self._waiting, rows], axis=1)
        frames = joined.shape[1] // stretch
        whole, self._waiting = np.split(joined, [frames * stretch], axis=1)
        ahead = self._ahead
        if frames:
            phases = whole.reshape(signals, frames, stretch).swapaxes(1, 2)
            later = super().__call__(np.ascontiguousarray(phases).reshape(-1, frames))
            later = later.reshape(signals, stretch, outputs, frames).transpose(0, 2, 3, 1)
            ahead = np.concatenate([ahead, later.reshape(signals, outputs, -1)], axis=2)
        due, self._ahead = np.split(ahead, [rows.shape[1]], axis=2)
        return np.asarray(due + self._direct[:, None] * rows[:, None])

    def _system(self, allpasses: Sequence[Allpass], weights: ArrayLike) -> StateSpace:
        at_once = [a.gain * np.prod([s[-1] for s in a.sections]).conjugate() for a in allpasses]
        direct = np.asarray(weights) @ np.array(at_once)
        self._direct = (
            direct.astype(np.complex64) if self._in_parts else direct.real.astype(np.float32)
        )
        step = super()._system(allpasses, weights)
        return StateSpace(step.a, step.b, step.c @ step.a, step.c @ step.b)
