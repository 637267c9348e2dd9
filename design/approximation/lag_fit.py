"""An all-pass with a given phase lag across a band, by iterated pole relocation.

Each step multiplies the denominator by 1 + c · φ(z), where φ are the states of the present
all-pass as a normalised lattice. They are orthonormal, so the least-squares problem for c stays
well-conditioned where poles crowd, as it does not in the coefficients that `phase_fit` uses.
"""

import numpy as np

from ..allpass import Allpass, Complexes, Reals, phase_cycles
from ..statespace import StateSpace

_STEPS = 24
_PLAIN_STEPS = 6
"""After these the weights move towards the minimax solution (Lawson's method)."""


def fit_lag(order: int, angles: Reals, lag: Reals, tolerance: float) -> Allpass | None:
    """A stable real all-pass that is within `tolerance` of `lag`, if one is found. In radians."""
    first_guess = np.geomspace(1, 1 - angles[-1] / np.pi, order) - 1
    allpass, weights, worst = Allpass.from_poles(first_guess), np.ones(len(angles)), np.inf
    for step in range(_STEPS):
        error = lag + 2 * np.pi * phase_cycles(allpass, angles / (2 * np.pi))
        before, worst = worst, abs(error).max()
        if worst <= tolerance:
            return allpass
        # Reweighting halves the error at best, so it cannot save a fit that has stalled above that.
        if step >= 3 and worst > max(3 * tolerance, 0.9 * before):
            return None
        if step >= _PLAIN_STEPS or worst < 3 * tolerance:
            weights = weights * np.sqrt(0.1 + abs(error) / worst)
        allpass = Allpass.from_poles(_stable(_relocated(allpass, angles, error, weights)))
    return None


def _relocated(allpass: Allpass, angles: Reals, error: Reals, weights: Reals) -> Complexes:
    """The poles of the denominator whose phase is larger by half of `error`."""
    lattice = StateSpace.of([allpass])
    shifted = np.exp(1j * angles)[:, None, None] * np.eye(len(lattice.a)) - lattice.a
    states = np.linalg.solve(shifted, lattice.b[None])[..., 0]
    turn = np.exp(-0.5j * error) * weights
    mix = np.linalg.lstsq((states * turn[:, None]).imag, -turn.imag)[0]
    return np.linalg.eigvals(lattice.a - lattice.b * mix).astype(complex)


def _stable(poles: Complexes) -> Complexes:
    """Poles outside the unit circle are reflected into it."""
    radius = np.maximum(abs(poles), 1e-12)
    return np.asarray(poles / radius * np.minimum(np.minimum(radius, 1 / radius), 1 - 1e-5))
