"""Complex minimax optimisation, approximated by minimising a p-norm of the residuals."""

from typing import Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..allpass import Complexes, Reals


class Iterate(Protocol):
    """The variables at one step of the search, with their residuals."""

    residuals: Complexes

    def jacobian(self, rows: NDArray[np.intp]) -> Complexes:
        """The derivatives of the chosen residuals, one column per variable."""

    def moved(self, step: Reals) -> Self | None:
        """The iterate one step away, or None if that is infeasible."""


P = TypeVar("P", bound=Iterate)


def minimise_norm(iterate: P, power: float, steps: int = 40) -> P:
    """Lower the residuals' `power`-norm by damped Gauss-Newton (Levenberg-Marquardt) steps."""
    damping, slow_steps = 1e-2, 0
    for _ in range(steps):
        size = _norm(iterate, power)
        gradient, hessian = _local_model(iterate, size, power)
        for _ in range(14):
            step = np.linalg.solve(hessian + damping * np.eye(len(gradient)), -gradient)
            if (moved := iterate.moved(step.astype(float))) and _norm(moved, power) < size:
                break
            damping *= 6
        else:
            break
        iterate, damping = moved, max(damping / 5, 1e-6)
        slow_steps = slow_steps + 1 if _norm(iterate, power) > size * (1 - 2e-4) else 0
        if slow_steps == 3:
            break
    return iterate


def _local_model(iterate: Iterate, size: float, power: float) -> tuple[Reals, Reals]:
    magnitude = abs(iterate.residuals) / size + 1e-30
    weight = magnitude ** (power / 2 - 1)
    rows = np.flatnonzero(weight > 3e-4)
    # Rotated so that the real part is radial to each residual, and the imaginary tangential.
    rotation = weight * np.exp(-1j * np.angle(iterate.residuals)) / size
    jacobian = iterate.jacobian(rows) * rotation[rows, None]
    along, across = jacobian.real.copy(), jacobian.imag.copy()
    gradient = along.T @ (weight * magnitude)[rows]
    hessian = (power - 1) * (along.T @ along) + across.T @ across
    # Keeps the matrix nonsingular where rounding would swallow the damping.
    return gradient, hessian + 1e-15 * np.diag(np.diag(hessian))


def _norm(iterate: Iterate, power: float) -> float:
    magnitude = abs(iterate.residuals)
    top = magnitude.max()
    return float(top * ((magnitude / top) ** power).sum() ** (1 / power))
