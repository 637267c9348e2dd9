"""Parallel all-pass branches with weighted outputs, which is what every toolbox filter is."""

from collections.abc import Sequence

import numpy as np

from ...design.errors import RequestError
from ...design.statespace import StateSpace, in_parts
from ...design.toolbox.weighted import Mix
from ..core.stream import Samples
from .iir import BlockIir


class Branches:
    """Some outputs of a filter, for signals that each have a state of their own.

    A comb, whose delays are N samples long, filters each of the N polyphase components of a
    signal by itself.

    Args:
        mix: The filter.
        outputs: Which of its outputs to give.
        real: Whether the input is float32. So is the output, if the filter is real too.
        signals: How many rows the input has.
        shiftable: Whether a real filter may later be changed for a complex one.
    """

    def __init__(
        self,
        mix: Mix,
        outputs: Sequence[int] = (0,),
        *,
        real: bool,
        signals: int = 1,
        shiftable: bool = False,
    ) -> None:
        self._outputs, self._real, self._signals = list(outputs), real, signals
        self._orders, self._stretch = _orders(mix), mix.stretch
        # On real samples, one of two conjugate branches holds both outputs.
        self._one_branch = real and mix.conjugates
        self._complex = shiftable or _is_complex(mix, self._outputs)
        self._iir = self._new_iir(mix)
        self.clear()

    def __call__(self, samples: Samples) -> Samples:
        """The output, of shape (signals, outputs, time), for contiguous samples."""
        result = self._filter(samples) if self._stretch == 1 else self._comb(np.atleast_2d(samples))
        return np.ascontiguousarray(result.real) if self._one_branch else result

    def clear(self) -> None:
        self._iir.clear()
        self._waiting: Samples = np.zeros((self._signals, 0), np.float32)
        self._ahead: Samples = np.zeros((self._signals, len(self._outputs), self._stretch), "f4")

    def fits(self, mix: Mix) -> bool:
        """Whether that filter can go on from the present state."""
        same = (len(mix.branches), mix.stretch) == (len(self._orders), self._stretch)
        return same and (self._complex or not _is_complex(mix, self._outputs))

    def change(self, mix: Mix) -> None:
        """Go on with other coefficients. The lattices keep their energy, so nothing can grow.

        A branch whose order changes keeps the state of its first sections.
        """
        if not self.fits(mix):
            raise RequestError("a running filter cannot change its branches, or become complex")
        before = self._branch_states()
        self._iir, self._orders = self._new_iir(mix), _orders(mix)
        for old, new in zip(before, self._branch_states(), strict=True):
            new[:, : old.shape[1]] = old[:, : new.shape[1]]

    def _new_iir(self, mix: Mix) -> BlockIir:
        paired, rows = not (self._real or self._complex), (1, len(self._outputs))
        return BlockIir(self._system(mix), self._signals * mix.stretch, paired=paired, rows=rows)

    def _branch_states(self) -> list[Samples]:
        return np.split(
            self._iir.state(), np.cumsum(self._orders[:-1], dtype=int) * (1 + self._complex), axis=1
        )

    def _filter(self, samples: Samples) -> Samples:
        result = self._iir(samples)
        return result.view(np.complex64) if self._complex else result

    def _comb(self, rows: Samples) -> Samples:
        """The kernel gives what a whole frame adds to the next, so a partial one need not wait."""
        signals, outputs, stretch = self._signals, len(self._outputs), self._stretch
        joined = np.concatenate([self._waiting, rows], axis=1)
        frames = joined.shape[1] // stretch
        whole, self._waiting = np.split(joined, [frames * stretch], axis=1)
        ahead = self._ahead
        if frames:
            phases = whole.reshape(signals, frames, stretch).swapaxes(1, 2)
            later = self._filter(np.ascontiguousarray(phases).reshape(-1, frames))
            later = later.reshape(signals, stretch, outputs, frames).transpose(0, 2, 3, 1)
            ahead = np.concatenate([ahead, later.reshape(signals, outputs, -1)], axis=2)
        due, self._ahead = np.split(ahead, [rows.shape[1]], axis=2)
        return np.asarray(due + self._direct[:, None] * rows[:, None])

    def _system(self, mix: Mix) -> StateSpace:
        branches, weights = mix.branches, mix.weights[self._outputs]
        if self._one_branch:
            branches, weights = branches[:1], 2 * weights[:, :1]
        shared = np.ones((len(branches), 1))
        if self._complex:
            spread = in_parts(shared)[:, : 1 if self._real else 2]
            step = StateSpace.of(branches, parts=2).fed(spread).mixed(in_parts(weights))
        else:
            step = StateSpace.of(branches).fed(shared).mixed(weights.real)
        if self._stretch == 1:
            return step
        gains = [a.gain * np.prod([s[-1] for s in a.sections]).conjugate() for a in branches]
        direct = weights @ np.array(gains)
        self._direct = direct.astype("c8") if self._complex else direct.real.astype("f4")
        return StateSpace(step.a, step.b, step.c @ step.a, step.c @ step.b)


def _orders(mix: Mix) -> list[int]:
    return [branch.order for branch in mix.branches]


def _is_complex(mix: Mix, outputs: list[int]) -> bool:
    return bool(np.imag(mix.weights[outputs]).any()) or not all(a.is_real for a in mix.branches)
