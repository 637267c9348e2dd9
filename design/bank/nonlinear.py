"""Minimax design of the nonlinear-phase paths, for given orders.

A path of order K is fixed by its phase at K frequencies, the nodes. Those phases are the
variables: the aliases are nearly linear in them, as they are not in the coefficients.
"""

import contextlib

import numpy as np
from numpy.typing import NDArray

from ..allpass import Complexes, Reals, decibels
from ..approximation.elliptic import halfband_coefficients, sn
from ..approximation.minimax import minimise_norm
from ..mpath import MPath
from ..pair import AllpassPair
from .sampling import Shape, roots

MAX_ORDER = 12
SAMPLED_PATHS = 10
CHECKED_ZONES = 20  # On each side. Paths that change smoothly with n put little into the others.

# Each stage's p-norm, and its margin: the most dB that later stages have been seen to add.
_STAGES = ((2, 13.0), (8, 2.5), (32, 0.6), (128, 0.0))


class PathFit:
    """The best paths of one shape; with `lowpass`, the best for a bank with clean edges.

    The search is given up early if it cannot reach `goal` dB. `attenuation` is judged on a
    sample of the paths and frequencies, so the filter from `build` must still be checked.
    """

    def __init__(
        self, shape: Shape, passband: float, goal: float = 0, lowpass: AllpassPair | None = None
    ) -> None:
        self._problem = problem = _NodeProblem(shape, passband, lowpass)
        self._phases = np.zeros((len(problem.delays), shape.order))
        self.attenuation = 0.0
        # Far more sections than a passband needs make the equations singular.
        with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            self._search(problem.first_guess(), goal)

    def _search(self, phases: Reals, goal: float) -> None:
        for power, margin in _STAGES:
            iterate = minimise_norm(_NodeIterate(self._problem, phases), power)
            phases = iterate.phases
            if not iterate.radius.max() < 1:
                break
            if (attenuation := -float(decibels(iterate.worst))) > self.attenuation:
                self.attenuation, self._phases = attenuation, phases
            if self.attenuation + margin < goal:
                break

    def build(self) -> MPath | None:
        """All the paths, or None if one is unstable."""
        if not self.attenuation:
            return None
        problem, shape = self._problem, self._problem.shape
        delays = np.arange(shape.paths) / shape.paths + shape.orders
        phases = problem.interpolation @ self._phases
        return shape.build(problem.interpolate(phases, delays), problem.passband)


class _NodeProblem:
    """What stays the same during a search. Angles are in radians per sample of the low rate."""

    def __init__(self, shape: Shape, passband: float, lowpass: AllpassPair | None) -> None:
        self.shape, self.passband = shape, passband
        self.positions, orders, self.interpolation = shape.samples(SAMPLED_PATHS)
        self.short = orders < shape.order
        self.delays = self.positions + orders

        zones = np.arange(1, shape.paths)
        zones = zones[np.minimum(zones, shape.paths - zones) <= CHECKED_ZONES]
        self.to_zones = np.fft.fft(self.interpolation, axis=0, norm="forward")[zones]

        angles = _elliptic_grid(passband, np.linspace(0, 1, 12 * shape.order + 5)[1:])
        self.weights = np.ones((len(zones), len(angles)))
        if lowpass:
            outer = np.pi * (1 - (1 - passband) * np.geomspace(1, 0.005, 60)[1:])
            angles = np.concatenate([angles, outer])
            gain = abs(lowpass.response(angles, 2 * np.pi))
            self.weights = np.tile(gain, (len(zones), 1))
            self.weights[-1, -len(outer) :] = 0  # The neighbour's transition band.

        # Behind a low-order low-pass, the paths must cover part of the transition band too.
        self.reach = passband + (1 - passband) * (
            min(0.6, 3 / lowpass.order**1.6) if lowpass else 0
        )
        self.nodes = _elliptic_grid(self.reach, np.arange(1, shape.order + 1) / (shape.order + 0.5))
        taps = np.arange(shape.order + 1)
        self.at_angles = np.exp(-1j * np.outer(taps, angles))
        self.at_nodes = np.exp(-1j * np.outer(taps, self.nodes))
        self.delayed = np.exp(-1j * np.outer(self.delays, angles))

    def first_guess(self) -> Reals:
        """Every path follows a half-band's shorter branch, delayed by a fraction of a sample."""
        shape = self.shape
        mostly_short = shape.order > 1 and 2 * shape.long < shape.paths
        branch = halfband_coefficients(2 * (shape.order - mostly_short) - 1, self.reach)[1::2]
        spare = 0.15 if shape.long == shape.paths else min(0.15, max(0.5 / shape.paths, 0.05))
        delay = shape.order - 1 + (shape.long - 1) / shape.paths + spare
        common = self._lead(-branch) - delay * self.nodes
        poles = roots(self.interpolate(np.tile(common, (len(self.delays), 1)), self.delays))
        largest = 1 - 0.02 * (1 - self.reach)
        poles *= largest / np.maximum(abs(poles), largest)
        return self._lead(poles) - np.outer(self.delays, self.nodes)

    def _lead(self, poles: Reals | Complexes) -> Reals:
        """How far an all-pass with these poles is ahead of a delay of its order, at the nodes."""
        return np.asarray(-2 * np.angle(1 - poles[..., None] * self.at_nodes[1]).sum(axis=-2))

    def interpolate(self, phases: Reals, delays: Reals) -> Reals:
        """The denominators with these phases at the nodes; short paths skip the last node."""
        order = self.shape.order
        lead = (phases + np.outer(delays, self.nodes)) / 2
        equations = np.sin(np.outer(self.nodes, np.arange(order + 1)) - lead[:, :, None])
        equations[delays < order, -1] = np.eye(order + 1)[-1]
        solved = np.linalg.solve(equations[:, :, 1:], -equations[:, :, :1])[:, :, 0]
        return np.column_stack([np.ones(len(solved)), solved])


class _NodeIterate:
    """The residuals are the aliases, then a barrier term per path that keeps it stable."""

    def __init__(self, problem: _NodeProblem, phases: Reals, barrier: float | None = None) -> None:
        self.problem, self.phases = problem, phases
        self.denominators = problem.interpolate(phases, problem.delays)
        self.values = self.denominators @ problem.at_angles
        self.responses = problem.delayed * self.values.conj() / self.values
        aliases = (problem.to_zones @ self.responses * problem.weights).ravel()
        self.worst = float(abs(aliases).max())

        poles = roots(self.denominators)
        self.slowest = poles[np.arange(len(poles)), abs(poles).argmax(axis=1)]
        self.radius = abs(self.slowest)
        self.barrier = barrier or self.worst * (0.04 * (1 - problem.reach)) ** 2
        self.barriers = self.barrier / np.maximum(1 - self.radius, 1e-12) ** 2
        self.residuals = np.concatenate([aliases, self.barriers])

    def moved(self, step: Reals) -> "_NodeIterate | None":
        iterate = _NodeIterate(
            self.problem, self.phases + step.reshape(self.phases.shape), self.barrier
        )
        return iterate if iterate.radius.max() < 1 else None

    def jacobian(self, rows: NDArray[np.intp]) -> Complexes:
        problem, order = self.problem, self.problem.shape.order
        at_nodes = phase_slopes(problem.at_nodes, self.denominators @ problem.at_nodes)
        at_nodes[problem.short, -1] = np.eye(order)[-1]
        per_phase = np.linalg.inv(at_nodes)
        per_phase[problem.short, :, -1] = 0

        responses = (
            1j
            * self.responses[:, :, None]
            * (phase_slopes(problem.at_angles, self.values) @ per_phase)
        )
        aliases = problem.weights.size
        zone, angle = np.divmod(rows[rows < aliases], problem.weights.shape[1])
        mixing = problem.to_zones[zone] * problem.weights[zone, angle, None]
        of_aliases = mixing[:, :, None] * responses.transpose(1, 0, 2)[angle]

        powers = self.slowest[:, None] ** np.arange(order - 1, -1, -1)
        slope = (powers * self.denominators[:, :-1] * np.arange(order, 0, -1)).sum(axis=1)
        outwards = (-powers * (np.exp(-1j * np.angle(self.slowest)) / slope)[:, None]).real
        barriers = (outwards * (2 * self.barriers / (1 - self.radius))[:, None])[
            :, None
        ] @ per_phase
        of_barriers = np.eye(len(barriers))[:, :, None] * barriers
        chosen = np.concatenate([of_aliases, of_barriers[rows[rows >= aliases] - aliases]])
        return chosen.reshape(len(rows), -1)


def phase_slopes(taps: Complexes, values: NDArray[np.inexact]) -> Reals:
    """The derivative of an all-pass's phase by each coefficient: paths, angles, coefficients."""
    return np.asarray(-2 * (taps[1:].T / values[:, :, None]).imag)


def _elliptic_grid(passband: float, fractions: Reals) -> Reals:
    """Angles up to the passband's edge, spaced as an elliptic filter's ripples are."""
    modulus = np.sin(np.pi * passband / 2)
    return np.asarray(2 * np.arcsin(modulus * sn(fractions, modulus).real))
