"""All-pass networks as state-space matrices, from which the block IIR kernel's tables come."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .allpass import Allpass, Complexes, Reals, Section
from .errors import RequestError

MAX_STATES = 2048
"""Work and memory grow as the square of the number of states."""

ALTERNATING = np.array([1.0, -1.0])
"""(-1)^m for two samples, which shifts a spectrum by half the sample rate."""


@dataclass(frozen=True, eq=False)
class StateSpace:
    """One step of a real linear system: the output is c s + d x, the next state a s + b x."""

    a: Reals
    b: Reals
    c: Reals
    d: Reals

    @classmethod
    def of(cls, allpasses: Iterable[Allpass], *, parts: int = 1) -> "StateSpace":
        """All-passes side by side, each with an input and an output of its own.

        With `parts=2` they may be complex, and each value is a real and an imaginary part.
        """
        listed = list(allpasses)
        states = sum(allpass.order for allpass in listed)
        if states > MAX_STATES:
            raise RequestError(
                f"a filter of order {states} is too long to run, and {MAX_STATES} is the limit; "
                "ask for a narrower passband or less attenuation"
            )
        # Each signal is a row of weights on the states and then the inputs.
        signals = np.eye(states + len(listed), dtype=complex)
        delays = iter(signals[:states])
        for allpass, signal in zip(listed, signals[states:], strict=True):
            for section in allpass.sections:
                _lattice(section, signal, delays)
            signal *= allpass.gain
        matrix = signals.real if parts == 1 else in_parts(signals)
        n = states * parts
        return cls(matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:])

    def fed(self, matrix: ArrayLike) -> "StateSpace":
        """The system whose input first passes this matrix."""
        weights = np.asarray(matrix, dtype=float)
        return StateSpace(self.a, self.b @ weights, self.c, self.d @ weights)

    def mixed(self, matrix: ArrayLike) -> "StateSpace":
        """The system whose output then passes this matrix."""
        weights = np.asarray(matrix, dtype=float)
        return StateSpace(self.a, self.b, weights @ self.c, weights @ self.d)

    def padded(self, states: int) -> "StateSpace":
        """The same system with unused states added, up to `states` in all."""
        idle, none = (0, states - len(self.a)), (0, 0)
        b, c = np.pad(self.b, (idle, none)), np.pad(self.c, (none, idle))
        return StateSpace(np.pad(self.a, idle), b, c, self.d)

    def repeated(self, steps: int) -> "StateSpace":
        """The block (lifted) form: `steps` steps as one, with inputs and outputs in time order."""
        if steps == 0:
            return StateSpace(np.eye(len(self.a)), self.b[:, :0], self.c[:0], self.d[:0, :0])
        if steps == 1:
            return self
        half = self.repeated(steps // 2)
        whole = half._followed_by(half)
        return whole._followed_by(self) if steps % 2 else whole

    def decimating(self, factor: int) -> "StateSpace":
        """`factor` steps as one, keeping only the last step's output."""
        return self.mixed(np.zeros((0, len(self.d)))).repeated(factor - 1)._followed_by(self)

    def interpolating(self, factor: int) -> "StateSpace":
        """`factor` steps as one, with zero input after the first."""
        return self._followed_by(self.fed(np.zeros((self.d.shape[1], 0))).repeated(factor - 1))

    def _followed_by(self, later: "StateSpace") -> "StateSpace":
        outputs, inputs = self.d.shape
        d = np.zeros(np.add(self.d.shape, later.d.shape))
        d[:outputs, :inputs] = self.d
        d[outputs:, :inputs] = later.c @ self.b
        d[outputs:, inputs:] = later.d
        b = np.concatenate([later.a @ self.b, later.b], axis=1)
        return StateSpace(later.a @ self.a, b, np.concatenate([self.c, later.c @ self.a]), d)


def in_parts(matrix: ArrayLike) -> Reals:
    """A complex matrix as a real one that acts on interleaved real and imaginary parts."""
    weights = np.asarray(matrix, dtype=complex)
    parts = np.empty(np.multiply(weights.shape, 2))
    parts[::2, ::2] = parts[1::2, 1::2] = weights.real
    parts[1::2, ::2], parts[::2, 1::2] = weights.imag, -weights.imag
    return parts


def _lattice(section: Section, signal: Complexes, delays: Iterator[Complexes]) -> None:
    """Pass the signal through a normalised lattice, and leave the next state in its delays.

    The lattice only rotates, so single precision suffices for poles near the unit circle, and
    a change of coefficients keeps the energy that is stored.
    """
    outer = next(delays)
    _reflect(section[-1], signal, outer)
    if len(section) == 3:
        _reflect(section[1] / (1 + section[2]), outer, next(delays))


def _reflect(k: complex, signal: Complexes, delay: Complexes) -> None:
    through = math.sqrt(1 - abs(k) ** 2)
    signal[:], delay[:] = k.conjugate() * signal + through * delay, through * signal - k * delay
