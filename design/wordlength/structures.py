"""The coefficients that each structure gives an all-pass: Regalia, III, and Renfors, V."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..allpass import DELAY, Allpass, Complexes, Section
from ..errors import RequestError

Structure = Literal[
    "direct", "mitra-hirano", "wave", "one-multiplier", "two-multiplier", "normalized", "direct-2"
]
STRUCTURES: tuple[Structure, ...] = get_args(Structure)
DIRECT_FORMS = ("direct", "mitra-hirano", "direct-2")
SIGNED_FORMS = ("wave", "one-multiplier")
MAX_LATTICE = 512

Stage = tuple[complex, ...]


@dataclass(frozen=True)
class AllpassBranch:
    """An all-pass as a cascade of stages, times a gain.

    A stage is (a1, a2) of a direct form, the adaptors' gammas of a wave section, or the
    reflection coefficients of a lattice; the last two from the input inwards.
    """

    structure: Structure
    stages: tuple[Stage, ...]
    gain: complex = 1.0
    step: float = 0.0
    """What the coefficients are multiples of, once they are quantised."""
    shifts: tuple[int, ...] = ()
    """Once scaled: the bits by which each stage's input is shifted down, and its output up."""

    @classmethod
    def of(cls, allpass: Allpass, structure: Structure) -> "AllpassBranch":
        _check(structure, (section[1:] for section in allpass.sections))
        if structure in DIRECT_FORMS:
            stages = [section[1:] for section in allpass.sections]
        elif structure == "wave":
            stages = [tuple(0.0 - k for k in _section_lattice(s)) for s in allpass.sections]
        else:
            rest = Allpass(section for section in allpass.sections if section != DELAY)
            stages = [(0.0,)] * (allpass.order - rest.order) + [_lattice(rest)] * bool(rest.order)
        return cls(structure, tuple(stages), allpass.gain)

    @property
    def allpass(self) -> Allpass:
        """The all-pass with these coefficients, and with the gain's angle."""
        sections: list[Section] = []
        for stage in self.stages:
            direct = self.structure in DIRECT_FORMS
            sections += [(1.0, *stage)] if direct else _sections(self.reflections(stage))
        return Allpass(sections, self.gain / abs(self.gain))

    def quantized(self, step: float) -> "AllpassBranch":
        """With the nearest multiples of `step` that keep it stable."""
        if self.structure in DIRECT_FORMS:
            stages = [_stable_section(stage, step) for stage in self.stages]
        else:
            stages = [tuple(_inside(k, step) for k in stage) for stage in self.stages]
        return AllpassBranch(self.structure, tuple(stages), _nearest(self.gain, step), step)

    def reflections(self, stage: Stage) -> Stage:
        """A wave section is a lattice whose coefficients have the other sign."""
        return tuple(0.0 - k for k in stage) if self.structure == "wave" else stage

    def cosines(self, stage: Stage) -> list[float]:
        """√(1 - |k|²) for a normalised lattice: rounded down, so that it cannot gain energy."""
        exact = [math.sqrt(1 - abs(k) ** 2) for k in stage]
        return [math.floor(c / self.step) * self.step for c in exact] if self.step else exact

    def signs(self, stage: Stage) -> list[int]:
        """For each one-multiplier adaptor, the form that keeps its level nearer the input's."""
        signs, level = [], 0.0
        for k in self.reflections(stage):
            rise = math.atanh(k.real)
            signs.append(-1 if rise * (level or 1) > 0 else 1)
            level += signs[-1] * rise
        return signs

    def response(self, frequency: ArrayLike) -> Complexes:
        """The complex gain. A quantised gain or cosine makes it not quite an all-pass."""
        delay = np.exp(-2j * np.pi * np.asarray(frequency, dtype=float))
        whole = np.full_like(delay, self.gain)
        for stage in self.stages:
            if self.structure in DIRECT_FORMS:
                denominator = np.polyval([*stage[::-1], 1], delay)
                whole = whole * delay ** len(stage) * denominator.conj() / denominator
                continue
            inner = np.ones_like(delay)
            for k, cosine in zip(
                self.reflections(stage)[::-1], self.cosines(stage)[::-1], strict=True
            ):
                through = cosine**2 if self.structure == "normalized" else 1 - abs(k) ** 2
                inner = k.conjugate() + through * delay * inner / (1 + k * delay * inner)
            whole = whole * inner
        return np.asarray(whole)


def from_coefficients(
    stages: Iterable[Iterable[complex]], structure: Structure, *, gain: complex = 1.0
) -> Allpass:
    """Build an all-pass from the coefficients of a structure.

    Args:
        stages: Each stage's coefficients, in the order in which `realize` lists them.
        structure: As for `realize`.
        gain: A constant factor of magnitude 1.

    Returns:
        The all-pass.

    Raises:
        ValueError: The structure is unknown, or the filter is unstable.

    Examples:
        >>> from_coefficients([[0.5]], "direct") == Allpass([(1, 0.5)])
        True
    """
    listed = tuple(map(tuple, stages))
    _check(structure, listed)
    if structure not in DIRECT_FORMS and not all(abs(k) < 1 for stage in listed for k in stage):
        raise RequestError(
            "that lattice is unstable: each coefficient must be below 1 in magnitude"
        )
    return Allpass(AllpassBranch(structure, listed).allpass.sections, gain)


def _check(structure: Structure, stages: Iterable[Stage]) -> None:
    if structure not in STRUCTURES:
        raise RequestError(f"the structure is one of {', '.join(STRUCTURES)}, not {structure!r}")
    if structure in SIGNED_FORMS and any(a.imag for stage in stages for a in stage):
        raise RequestError(
            f'the {structure} structure is for real coefficients: use "two-multiplier" '
            'or "normalized" for a complex lattice'
        )


def _section_lattice(section: Section) -> Stage:
    return section[1:] if len(section) == 2 else (section[2], section[1] / (1 + section[2]))


def _rotations(reflections: Iterable[complex], *, nested: bool) -> Complexes:
    """The unitary [[d, c], [b, A]] of normalised sections, inside one another or in cascade."""
    listed = list(reflections)
    matrix = np.eye(len(listed) + 1, dtype=complex)
    for index, k in enumerate(listed):
        rows, cosine = [index if nested else 0, index + 1], math.sqrt(1 - abs(k) ** 2)
        matrix[rows] = np.array([[np.conj(k), cosine], [cosine, -k]]) @ matrix[rows]
    return matrix


def _lattice(allpass: Allpass) -> Stage:
    """By rotations alone, since multiplying out a narrow filter's poles loses all their digits."""
    if len(allpass.sections) == 1:
        return _section_lattice(allpass.sections[0])
    if allpass.order > MAX_LATTICE:
        raise RequestError(f"a lattice has at most {MAX_LATTICE} stages, not {allpass.order}")
    matrix, found = _rotations(-allpass.poles, nested=False), []
    while len(matrix) > 1:
        # Rotate the states so that the output sees only the first, which is then the outer delay.
        seen = matrix[0, 1:].conj()
        cosine = np.linalg.norm(seen)
        basis, scale = np.linalg.qr(seen[:, None], mode="complete")
        basis[:, 0] *= scale[0, 0] / cosine
        k = complex(matrix[0, 0].conjugate())
        states = basis.conj().T @ matrix[1:]
        inner = states[:, 1:] @ basis
        inner[:, 0] = cosine * states[:, 0] - np.conj(k) * inner[:, 0]
        matrix = inner
        found.append(k.real if allpass.is_real else k)
    if not all(abs(k) < 1 for k in found):
        raise RequestError('these poles are too near the unit circle for a lattice: use "direct"')
    return tuple(found)


def _sections(reflections: Stage) -> list[Section]:
    real = not any(k.imag for k in reflections)
    if len(reflections) == 1:
        return [(1.0, reflections[0])]
    if len(reflections) == 2 and real:
        return [(1.0, reflections[1] * (1 + reflections[0]), reflections[0])]
    feedback = _rotations(reflections, nested=True)[1:, 1:]
    if real:
        return list(Allpass.from_poles(np.linalg.eigvals(feedback.real)).sections)
    return [(1.0, -pole) for pole in np.linalg.eigvals(feedback)]


def _nearest(value: complex, step: float) -> complex:
    real, imag = round(value.real / step) * step, round(value.imag / step) * step
    return complex(real, imag) if imag else real


def _inside(value: complex, step: float) -> complex:
    while abs(rounded := _nearest(value, step)) >= 1:
        value *= 1 - step / 4
    return rounded


def _stable_section(stage: Stage, step: float) -> Stage:
    last = _inside(stage[-1], step)
    if len(stage) == 1:
        return (last,)
    most = 1 + last.real - step
    return min(max(_nearest(stage[0], step).real, -most), most), last
