"""The 2-path half-band filter."""

from typing import Literal

from ..bank.prototypes import design_mpath
from ..bank.two_path import closed_form
from ..errors import RequestError
from ..limits import (
    WIDEST_PASSBAND,
    Phase,
    check_choice,
    check_specification,
)
from ..mpath import MPath
from ..precision import deepened, iir_error


def design_halfband(
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Phase = "nonlinear",
    kind: Literal["elliptic", "butterworth"] = "elliptic",
    coefficients: int | None = None,
) -> MPath:
    """The half-band with the fewest multipliers, flat up to passband / 4 cycles per sample.

    `attenuation` is in dB. With `coefficients` it is ignored, and the best filter with that
    many multipliers is returned.
    """
    check_specification(passband, attenuation, phase, WIDEST_PASSBAND)
    check_choice("kind", kind, "elliptic", "butterworth")
    if phase == "linear":
        if kind == "butterworth":
            raise RequestError(
                "a Butterworth half-band has nonlinear phase: leave out one of the two"
            )
        return design_mpath(
            2, passband=passband, attenuation=attenuation, phase=phase, sections=coefficients
        )
    return closed_form(passband, attenuation, kind, coefficients)


def runnable_halfband(passband: float, attenuation: float, phase: Phase, warp: float = 1) -> MPath:
    """The half-band that keeps its attenuation in the block IIR kernel.

    `warp` is the factor by which a frequency transformation will lengthen its delay.
    """
    design = design_halfband(passband=passband, attenuation=attenuation, phase=phase)
    if phase == "nonlinear":
        delay = sum(float(path.group_delay(passband / 2)) for path in design.paths)
        goal = deepened(attenuation, iir_error(warp * delay))
        while design.attenuation < goal:
            design = design_halfband(passband=passband, coefficients=design.multipliers + 1)
    return design


def harris_estimate(*, passband: float = 0.8, attenuation: float = 80) -> float:
    """harris's rule for an elliptic half-band's number of coefficients, A / (72 Δf + 10)."""
    check_specification(passband, attenuation, "nonlinear", WIDEST_PASSBAND)
    return attenuation / (72 * (1 - passband) / 2 + 10)
