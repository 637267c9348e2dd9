"""Minimising the greatest of many complex residuals, by way of their p-norm."""

from typing import Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..allpass import Complexes, Reals


class Point(Protocol):
    """A place in the search, which knows its neighbourhood."""

    residuals: Complexes

    def jacobian(self, rows: NDArray[np.intp]) -> Complexes:
        """The derivatives of the chosen residuals, a column a variable."""

    def moved(self, step: Reals) -> Self | None:
        """The point one step away, or None if that is forbidden."""


P = TypeVar("P", bound=Point)


def minimise_norm(point: P, power: float, steps: int = 40) -> P:
    """Lower the residuals' norm of this power by damped Gauss-Newton steps."""
    damping, slow_steps = 1e-2, 0
    for _ in range(steps):
        size = _norm(point, power)
        gradient, hessian = _local_model(point, size, power)
        for _ in range(14):
            step = np.linalg.solve(hessian + damping * np.eye(len(gradient)), -gradient)
            if (moved := point.moved(step.astype(float))) and _norm(moved, power) < size:
                break
            damping *= 6
        else:
            break
        point, damping = moved, max(damping / 5, 1e-6)
        slow_steps = slow_steps + 1 if _norm(point, power) > size * (1 - 2e-4) else 0
        if slow_steps == 3:
            break
    return point


def _local_model(point: Point, size: float, power: float) -> tuple[Reals, Reals]:
    magnitude = abs(point.residuals) / size + 1e-30
    weight = magnitude ** (power / 2 - 1)
    rows = np.flatnonzero(weight > 3e-4)
    # Turned so that a real part lengthens its residual and an imaginary part runs across it.
    turn = weight * np.exp(-1j * np.angle(point.residuals)) / size
    jacobian = point.jacobian(rows) * turn[rows, None]
    along, across = jacobian.real.copy(), jacobian.imag.copy()
    gradient = along.T @ (weight * magnitude)[rows]
    hessian = (power - 1) * (along.T @ along) + across.T @ across
    # Keeps the matrix regular where rounding would swallow the damping.
    return gradient, hessian + 1e-15 * np.diag(np.diag(hessian))


def _norm(point: Point, power: float) -> float:
    magnitude = abs(point.residuals)
    top = magnitude.max()
    return float(top * ((magnitude / top) ** power).sum() ** (1 / power))
