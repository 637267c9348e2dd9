"""Runs all-pass networks on streaming samples, for the blocks that are made of them."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...design.allpass import Allpass
from ...design.errors import RequestError
from ...design.statespace import StateSpace, in_parts
from ...kernels.block_iir import MOVE, NO_BUTTERFLY, IirPlan, advance, iir_cost, plan_iir
from ...kernels.memory import aligned_zeros, readable
from ..core.stream import Samples


class BlockIir:
    """A real linear system at work on one or more signals, with their state.

    Args:
        system: One step, whose inputs and outputs go by row and, within a row, by time. Or the
            steps of two paths, which take the samples in turn and give them in turn.
        signals: How many signals pass it, each with a state of its own.
        paired: Whether the samples are complex64 rather than float32.
        rows: How many rows each signal has going in, and coming out.
        frames: Into how many equal parts a step divides, each with an output of its own.
        butterfly: Whether the rows that come out are the sum and difference of two paths instead.
        report: Is told of samples among which some were NaN or infinite, and taken as zero.
    """

    def __init__(
        self,
        system: StateSpace | Sequence[StateSpace],
        signals: int = 1,
        *,
        paired: bool = False,
        rows: tuple[int, int] = (1, 1),
        frames: int = 1,
        butterfly: int = NO_BUTTERFLY,
        report: Callable[[Samples], None] | None = None,
    ) -> None:
        self._report = report
        self._parts, self._rows, self._butterfly = 1 + paired, rows, butterfly
        self._paths = _equally_long(system)
        outputs, inputs = self._paths[0].d.shape
        columns, states = self._parts * len(self._paths), len(self._paths[0].a)
        self._takes = columns * inputs // rows[0]
        self._gives = columns * outputs // (2 if butterfly else rows[1])
        self._frame = self._takes // frames
        least = MOVE // math.gcd(MOVE, self._takes, self._gives)
        self._steps = min(
            range(least, 65, least),
            key=lambda steps: iir_cost(columns, steps * inputs, steps * outputs, states) / steps,
        )
        self._stride = self._planned()
        self._pages = aligned_zeros(signals, self._stride.scratch.shape[1])
        self._held = 0

    def __call__(self, samples: Samples) -> Samples:
        """The output, of shape (signals, rows, time), for contiguous samples."""
        floats = readable(samples)
        source = floats.reshape(len(self._pages), self._rows[0], floats.shape[-1])
        given, total = self._due(self._held), self._held + source.shape[2]
        target = np.empty((len(source), self._rows[1], self._due(total) - given), np.float32)
        if advance(self._stride, self._pages, source, self._held, target, given) and self._report:
            self._report(samples)
        self._held = total % self._stride.takes
        return target.view(np.complex64) if self._parts == 2 else target

    def change(self, system: StateSpace) -> None:
        """Go on with another system of the same shape, from the present state, between steps."""
        (old,), signals = self._paths, len(self._pages)
        if (system.b.shape, system.c.shape) != (old.b.shape, old.c.shape):
            raise RequestError("a running filter can change its coefficients, but not its order")
        if self._held:
            page = self._pages.reshape(signals, -1, self._parts)
            at, order = self._stride.state_at // self._parts, self._by_row(old.b.shape[1], 0)
            inputs, state = (
                page[:, at - len(order) + order.argsort()],
                page[:, at : at + len(old.a)],
            )
            so_far = old.repeated(self._held // self._takes)
            state[:] = so_far.a @ state + so_far.b @ inputs[:, : so_far.b.shape[1]]
        self._paths, self._held = [system], 0
        self._stride = self._planned()

    def _due(self, floats: int) -> int:
        return int((floats - floats % self._frame) * self._gives // self._takes)

    def _by_row(self, values: int, side: int) -> NDArray[np.intp]:
        """The order that takes a stride from step after step to row after row."""
        shape = self._steps, 1 if self._butterfly else self._rows[side], -1
        return np.arange(self._steps * values).reshape(shape).swapaxes(0, 1).ravel()

    def _planned(self) -> IirPlan:
        matrices = np.repeat([self._matrix(path) for path in self._paths], self._parts, axis=0)
        return plan_iir(matrices, len(self._paths[0].a), self._rows, self._butterfly)

    def _matrix(self, path: StateSpace) -> NDArray[np.float64]:
        whole = path.repeated(self._steps)
        inputs, outputs = self._by_row(path.d.shape[1], 0), self._by_row(path.d.shape[0], 1)
        state = np.concatenate([whole.b[:, inputs], whole.a], axis=1)
        output = np.concatenate([whole.d[:, inputs], whole.c], axis=1)[outputs]
        return np.concatenate([state, output])


def _equally_long(system: StateSpace | Sequence[StateSpace]) -> list[StateSpace]:
    if isinstance(system, StateSpace):
        return [system]
    return [path.padded(max(len(path.a) for path in system)) for path in system]


class Branches:
    """All-passes that share an input, and weighted sums of their outputs.

    Args:
        allpasses: The branches.
        weights: A row for each output, a column for each branch.
        real: Whether the input is float32. So is the output, if all else is real too.
        signals: How many rows the input has, each with a state of its own.
    """

    def __init__(
        self, allpasses: Sequence[Allpass], weights: ArrayLike, *, real: bool, signals: int = 1
    ) -> None:
        self._real, self._in_parts = real, _is_complex(allpasses, weights)
        self._outputs = len(np.atleast_2d(weights))
        system = self._system(allpasses, weights)
        paired = not (real or self._in_parts)
        self._recursion = BlockIir(system, signals, paired=paired, rows=(1, self._outputs))

    def __call__(self, samples: Samples) -> Samples:
        """The output, of shape (signals, outputs, time), for contiguous samples."""
        result = self._recursion(samples)
        return result.view(np.complex64) if self._in_parts else result

    def change(self, allpasses: Sequence[Allpass], weights: ArrayLike) -> None:
        """Go on with other coefficients, from the present state."""
        if _is_complex(allpasses, weights) and not self._in_parts:
            raise RequestError("a running filter with real coefficients cannot take complex ones")
        self._recursion.change(self._system(allpasses, weights))

    def _system(self, allpasses: Sequence[Allpass], weights: ArrayLike) -> StateSpace:
        shared, sums = np.ones((len(allpasses), 1)), np.atleast_2d(weights)
        if not self._in_parts:
            return StateSpace.of(allpasses).fed(shared).mixed(sums.real)
        spread = in_parts(shared)[:, : 1 if self._real else 2]
        return StateSpace.of(allpasses, parts=2).fed(spread).mixed(in_parts(sums))


def _is_complex(allpasses: Sequence[Allpass], weights: ArrayLike) -> bool:
    return bool(np.imag(np.asarray(weights)).any()) or not all(a.is_real for a in allpasses)
