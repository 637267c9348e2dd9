"""Runs a state-space system on streaming samples, through the block IIR kernel."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...design.statespace import StateSpace
from ...kernels.filters.block_iir import MOVE, NO_BUTTERFLY, advance, iir_cost, prepare_iir
from ...kernels.memory import aligned_zeros, empty_output, readable
from ..core.stream import Samples


class BlockIir:
    """A real linear system and its state, for one or more signals.

    Args:
        system: One step, whose inputs and outputs are ordered by row and then by time. Or the
            steps of the two paths of a polyphase filter, which take alternate samples.
        signals: How many signals pass it, each with a state of its own.
        paired: Whether the samples are complex64 rather than float32.
        rows: How many rows each signal has going in, and coming out.
        frames: Into how many equal parts a step divides, each with an output of its own.
        butterfly: Whether the output rows are the sum and difference of the two paths.
        report: Is given the samples whenever some were NaN or infinite, and taken as zero.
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
        matrices = np.repeat([self._matrix(path) for path in self._paths], self._parts, axis=0)
        self._iir = prepare_iir(matrices, states, rows, butterfly)
        self._records = aligned_zeros(signals, self._iir.scratch.shape[1])
        self._held = 0

    def __call__(self, samples: Samples) -> Samples:
        """The output, of shape (signals, rows, time), for contiguous samples."""
        floats = readable(samples)
        source = floats.reshape(len(self._records), self._rows[0], floats.shape[-1])
        given, total = self._due(self._held), self._held + source.shape[2]
        target = empty_output((len(source), self._rows[1], self._due(total) - given), floats.dtype)
        if advance(self._iir, self._records, source, self._held, target, given) and self._report:
            self._report(samples)
        self._held = total % self._iir.takes
        return target.view(np.complex64) if self._parts == 2 else target

    def clear(self, floats: int = 0) -> None:
        """Zero the state, as if so many floats of silence had come in each row."""
        self._records.fill(0)
        self._held = floats % self._takes

    def state(self) -> NDArray[np.float32]:
        """A view of the state after the last sample, by signal, state and part, for one path."""
        (system,), signals = self._paths, len(self._records)
        record = self._records.reshape(signals, -1, self._parts)
        at = self._iir.state_at // self._parts
        state = record[:, at : at + len(system.a)]
        if self._held:
            order = self._by_row(system.b.shape[1], 0)
            inputs = record[:, at - len(order) + order.argsort()]
            so_far = system.repeated(self._held // self._takes)
            state[:] = so_far.a @ state + so_far.b @ inputs[:, : so_far.b.shape[1]]
            self._held = 0
        return state

    def _due(self, floats: int) -> int:
        return int((floats - floats % self._frame) * self._gives // self._takes)

    def _by_row(self, values: int, side: int) -> NDArray[np.intp]:
        """The permutation of a block's values from step-major to row-major order."""
        shape = self._steps, 1 if self._butterfly else self._rows[side], -1
        return np.arange(self._steps * values).reshape(shape).swapaxes(0, 1).ravel()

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
