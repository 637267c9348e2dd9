"""Linear-phase paths fitted together, so that their errors cancel in the aliases.

Path 0 stays a pure delay. An error that the other paths share makes little alias but bends the
phase, so the phase error is a residual too.
"""

import numpy as np
from numpy.typing import NDArray

from ..allpass import Complexes, Reals
from ..approximation.minimax import minimise_norm
from ..approximation.phase_fit import weighted_fit
from ..mpath import MPath, band_grid
from .linear import DelayFit, delay_shape
from .nonlinear import phase_slopes
from .sampling import roots

MAX_ORDER = 48
"""The time grows as the cube of the order, and is seconds here."""
PHASE_WEIGHT = 0.1
"""The phase error, in radians, may be ten times the aliases."""
SAMPLED_PATHS = 6
CHECKED_ZONES = (*range(10), 12, 15, 19, 24, 30, 40, 55, 75, 100)  # On each side.


def fit_together(start: DelayFit) -> MPath | None:
    """The best paths of this order: those of `start`, or the minimax optimum near them."""
    apart = start.build()
    if apart is None or start.paths == 2 or start.order > MAX_ORDER:
        return apart
    problem = _JointProblem(start)
    iterate = _JointIterate(problem, problem.denominators)
    for power in (8, 32, 128):
        iterate = minimise_norm(iterate, power, steps=25)
    together = start.rounded(problem.build(iterate))
    return together if together and together.attenuation > apart.attenuation else apart


class _JointProblem:
    """What stays the same during a search. Angles are in radians per sample of the low rate."""

    def __init__(self, start: DelayFit) -> None:
        self.shape, self.passband = delay_shape(start.paths, start.order), start.passband
        positions, orders, self.interpolation = self.shape.samples(SAMPLED_PATHS, first=1)
        self.angles = band_grid(np.pi * start.passband, 10 * start.order + 8)[1:]
        self.taps = np.exp(-1j * np.outer(np.arange(start.order + 1), self.angles))
        self.delayed = np.exp(-1j * np.outer(positions + orders - start.order, self.angles))

        zones = np.arange(start.paths)
        zones = zones[np.isin(np.minimum(zones, start.paths - zones), CHECKED_ZONES)]
        self.to_zones = np.fft.fft(self.interpolation, axis=0, norm="forward")[zones]
        self.to_zones[0] *= PHASE_WEIGHT

        # The coefficients are ill-conditioned, so steps are taken in a basis that is orthonormal
        # in each path's phase, and scaled to the first errors.
        self.denominators = start.denominators(positions, orders)
        scale = (
            abs(_JointIterate(self, self.denominators).residuals).max() * len(self.angles) ** 0.5
        )
        slopes = phase_slopes(self.taps, self.denominators @ self.taps)
        self.bases = np.zeros((len(orders), start.order, start.order))
        for basis, slope, order in zip(self.bases, slopes, orders, strict=True):
            basis[:order, :order] = scale * np.linalg.inv(np.linalg.qr(slope[:, :order]).R)

    def build(self, iterate: "_JointIterate") -> MPath | None:
        """All the paths. Their errors change smoothly with n, as their coefficients do not."""
        shape = self.shape
        errors = self.interpolation @ np.angle(iterate.responses)
        weights = np.exp(-self.interpolation @ np.log(abs(iterate.values)))
        denominators = np.tile(np.eye(shape.order + 1)[0], (shape.paths, 1))
        for n, order in enumerate(shape.orders[1:], start=1):
            lead = (n / shape.paths + order - shape.order) * self.angles + errors[n]
            denominators[n, : order + 1] = weighted_fit(order, self.angles, lead, weights[n])
        return shape.build(denominators, self.passband)


class _JointIterate:
    """The residuals are each zone's departure from its ideal gain, at each angle."""

    def __init__(self, problem: _JointProblem, denominators: Reals) -> None:
        self.problem, self.denominators = problem, denominators
        self.values = denominators @ problem.taps
        self.responses = problem.delayed * self.values.conj() / self.values
        self.residuals = (problem.to_zones @ (self.responses - 1)).ravel()

    def moved(self, step: Reals) -> "_JointIterate | None":
        moved = self.denominators.copy()
        moved[:, 1:] += (self.problem.bases @ step.reshape(len(moved), -1, 1))[..., 0]
        return _JointIterate(self.problem, moved) if abs(roots(moved)).max() < 0.999 else None

    def jacobian(self, rows: NDArray[np.intp]) -> Complexes:
        slopes = phase_slopes(self.problem.taps, self.values) @ self.problem.bases
        zone, angle = np.divmod(rows, self.responses.shape[1])
        mixing = 1j * self.problem.to_zones[zone] * self.responses.T[angle]
        return np.reshape(mixing[:, :, None] * slopes.transpose(1, 0, 2)[angle], (len(rows), -1))
