"""The real polynomial whose phase follows a staircase best: Renfors, IV-A and IV-B.

The tangent of the phase error is a ratio of two linear forms in the coefficients. Differential
correction, one linear programme per step, finds the minimax ratio without a first guess. Bounds in
the gaps between bands keep the phase from overshooting, and so fix how many roots are stable.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..allpass import Complexes, Reals

_STEPS, _RESTARTS = 40, 3


class Limits(NamedTuple):
    """At each frequency, sign × tan(phase - wanted) may be at most the tolerance."""

    frequency: Reals
    wanted: Reals
    sign: Reals
    tolerance: Reals


class Fit(NamedTuple):
    roots: Complexes
    error: float
    """The greatest error, as a multiple of its tolerance."""


def fit_staircase(limits: Limits, degree: int, stable: int, near: Complexes) -> Fit:
    """The best polynomial with `stable` roots inside the unit circle, starting from `near`."""
    best = fit = _differential_correction(limits, degree, stable, near)
    for _ in range(_RESTARTS):
        if len(near := _without_mirror_pairs(fit.roots)) == len(fit.roots):
            break
        fit = _differential_correction(limits, degree, stable, near)
        best = min(best, fit, key=lambda each: each.error)
    return best


def _without_mirror_pairs(roots: Complexes) -> Complexes:
    """Drop pairs mirrored in the unit circle, which add no phase and stall the correction."""
    mirror = abs(roots[:, None] * roots.conj() - 1) + np.eye(len(roots))
    return np.asarray(roots[mirror.min(axis=1, initial=1) > 0.3 * abs(1 - abs(roots)) + 1e-4])


def _differential_correction(limits: Limits, degree: int, stable: int, near: Complexes) -> Fit:
    z = np.exp(2j * np.pi * limits.frequency)
    weight = 1 / np.maximum(abs(z[:, None] - near), 1e-6).prod(axis=1)
    coarse = np.arange(len(z)) % 12 == 0
    active = np.zeros(len(z), bool)
    best, level = Fit(near, np.inf), 0.0
    for _ in range(_STEPS):
        basis, recurrence = _orthonormal(z, weight, degree)
        rotated = basis * np.exp(-1j * limits.wanted)[:, None]
        rows = coarse | active
        scale = (limits.sign / limits.tolerance)[rows, None]
        step = _correction(
            scale * rotated[rows].imag - level * rotated[rows].real, rotated[rows].real
        )
        if step is None:
            break
        values = rotated @ step
        errors = np.tan(np.clip(limits.sign * np.angle(values), 0, 1.57)) / limits.tolerance
        if errors.max() < best.error:
            roots = _roots(recurrence, step)
            if (abs(roots) < 1).sum() == stable:
                best = Fit(roots, float(errors.max()))
        reached = float(errors[rows].max())
        balanced = abs(values).min() > 0.03  # Until then, a small gain does not mean the end.
        if balanced and 0.998 * level < reached and best.error < 1.003 * level:
            break
        level = min(reached, best.error, max(4 * level, 1))
        active = (active & (errors > 0.5 * reached)) | _peaks(errors)
        weight = weight / np.maximum(abs(values), 1e-3)
    return best


def _orthonormal(z: Complexes, weight: Reals, degree: int) -> tuple[Complexes, Reals]:
    """Weighted polynomials by Arnoldi's process: monomials fail when the roots cluster."""
    basis = np.zeros((degree + 1, len(z)), complex)
    recurrence = np.zeros((degree + 1, degree))
    basis[0] = weight / weight.max()
    basis[0] /= np.linalg.norm(basis[0])
    for k in range(degree):
        new, old = z * basis[k], basis[: k + 1].view(float)
        for _ in range(2):
            overlap = old @ new.view(float)
            new -= (overlap @ old).view(complex)
            recurrence[: k + 1, k] += overlap
        recurrence[k + 1, k] = np.linalg.norm(new)
        basis[k + 1] = new / recurrence[k + 1, k]
    return basis.T, recurrence


def _correction(excess: Reals, size: Reals) -> Reals | None:
    """The coefficients that minimise the greatest `excess`, subject to a mean `size` of 1."""
    from scipy.optimize import linprog

    mean = size.mean(axis=0)
    balanced, triangle = np.linalg.qr(np.vstack([excess, mean]))
    balanced *= np.sqrt(len(excess))
    count = len(mean)
    result = linprog(
        np.r_[np.zeros(count), 1.0],
        A_ub=np.c_[balanced[:-1], -np.ones(len(excess))],
        b_ub=np.zeros(len(excess)),
        A_eq=np.r_[balanced[-1] / np.linalg.norm(balanced[-1]), 0.0][None],
        b_eq=[1.0],
        bounds=(None, None),
        options={"presolve": False},
    )
    if not result.success:
        return None
    step = np.linalg.solve(triangle, result.x[:-1])
    return np.asarray(step / (mean @ step)) if mean @ step else None


def _roots(recurrence: Reals, coefficients: Reals) -> Complexes:
    companion = recurrence[:-1].copy()
    companion[:, -1] -= recurrence[-1, -1] * coefficients[:-1] / (coefficients[-1] or 1e-30)
    return np.linalg.eigvals(companion).astype(complex)


def _peaks(errors: Reals) -> NDArray[np.bool_]:
    padded = np.r_[0, errors, 0]
    return np.asarray((errors > padded[:-2]) & (errors >= padded[2:]))
