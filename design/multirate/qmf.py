"""The filters of Regalia's three quadrature mirror banks."""

import os
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..allpass import Allpass, Reals, decay_samples
from ..bank.coerce import DesignLike, as_mpath, changed, phase_of
from ..errors import RequestError
from ..limits import WIDEST_PASSBAND, Phase, check_choice, check_specification, with_margin
from ..mpath import MPath
from ..precision import deepened, greatest_error, iir_error
from ..storage import from_dict, load_design
from ..toolbox.lowpass import complex_halfband
from ..toolbox.transform import mirrored
from .halfband import runnable_halfband

Form = Literal["complex", "odd", "even"]
QmfDesign: TypeAlias = MPath | Allpass
"""A half-band of two real paths, or for the even form one complex all-pass."""


def qmf_design(
    form: Form | None,
    design: DesignLike | Allpass | None,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Phase = "nonlinear",
    warp: float | None = None,
) -> QmfDesign:
    """The given design if it suits the form and the specification, or else a new one.

    A Hilbert transformer gives its `warp`, which is as in `runnable_halfband`.
    """
    if form is not None:
        check_choice("form", form, "complex", "odd", "even")
    asked = changed({"passband": passband, "attenuation": attenuation, "phase": phase})
    if form != "even":
        if isinstance(design, Allpass):
            raise RequestError('a single all-pass is the design of form="even" only')
        if design is not None:
            return as_mpath(design, 2, **asked)
        return runnable_halfband(passband, attenuation, phase, warp or 1)
    if design is not None:
        if asked:
            raise RequestError(
                f"an all-pass takes the place of {min(asked)}: leave out one of them"
            )
        return _even_halfband(design)
    check_specification(passband, attenuation, phase, WIDEST_PASSBAND)
    if phase == "linear":
        raise RequestError('the even form has no linear-phase version: use form="odd"')
    usual = complex_halfband(passband=passband, attenuation=with_margin(attenuation))
    delay = float(usual.group_delay([passband / 4, -passband / 4]).mean())
    # As a QMF the even form measures at most a quarter of the usual error for its delay, and
    # with the greatest margin it meets even the sharpest specification that is allowed.
    error = (
        iir_error(warp * delay) if warp else min(iir_error(delay / 4), greatest_error(attenuation))
    )
    goal = max(with_margin(attenuation), deepened(attenuation, error))
    return complex_halfband(passband=passband, attenuation=goal)


def band_delays(designs: Sequence[QmfDesign], halves: Sequence[ArrayLike], *, real: bool) -> Reals:
    """The group delay of a tree of analyzers at the centre of each band, in input samples.

    `halves` says for each stage which half leads to each band: 0 the lower, 1 the upper.
    """
    choices = np.array(halves, dtype=float)
    position, delay = np.full_like(choices[0], 0.5), np.zeros_like(choices[0])
    for design, upper in zip(designs[::-1], choices[::-1], strict=True):
        # The band's centre, as a frequency of this stage's low-pass prototype.
        frequency = abs(upper - position) / 4 if real else (position - 0.5) / 2
        if isinstance(design, MPath):
            own = sum(path.group_delay(2 * frequency) for path in design.paths) - 0.5
        else:
            own = (design.group_delay(frequency) + design.group_delay(-frequency)) / 2 - 1 + upper
        position, delay = (upper + position) / 2, 2 * delay + own
    return np.asarray(delay)


def round_trip(design: QmfDesign, form: Form) -> Allpass:
    """The T for which analysis and then synthesis is T(z²): (6.4), (6.8) and (6.12)."""
    if isinstance(design, Allpass):
        return Allpass((1.0, abs(a) ** 2) for _, a in design.sections)
    both = Allpass(section for path in design.paths for section in path.sections)
    return mirrored(both) if form == "complex" else both


def qmf_tail(design: QmfDesign) -> int:
    """The samples at the high rate to run on for at the end: with linear phase, twice the delay."""
    if isinstance(design, MPath) and phase_of(design) == "linear":
        return round(2 * design.delay)
    return 0


def qmf_settling(design: QmfDesign, db: float) -> int:
    """The samples at the high rate until the impulse response has decayed by `db` dB."""
    if isinstance(design, MPath):
        return design.settling(db)
    return design.order + decay_samples(design.poles, db)


def _even_halfband(design: object) -> Allpass:
    if isinstance(design, str | os.PathLike):
        design = load_design(design)
    elif isinstance(design, dict):
        design = from_dict(design)
    if not isinstance(design, Allpass):
        raise RequestError(f'form="even" needs one complex all-pass, not {type(design).__name__}')
    imaginary = all(len(s) == 2 and abs(s[1].real) < 1e-9 for s in design.sections)
    if not imaginary or abs(design.gain**4 + 1) > 1e-5:
        raise RequestError(
            'aliases cancel in form="even" only if every section is [1, ja] with a real, '
            "and the gain is (±1 ± j) / √2"
        )
    # A factor of j swaps the low-pass and the high-pass. Make the real part the low-pass.
    quadrants = round(float(np.angle(design.response(0))) / (np.pi / 2))
    return Allpass(design.sections, design.gain * (-1j) ** quadrants)
