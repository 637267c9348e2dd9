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
from ..precision import deepened, greatest_error, iir_error


def design_halfband(
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Phase = "nonlinear",
    kind: Literal["elliptic", "butterworth"] = "elliptic",
    coefficients: int | None = None,
) -> MPath:
    """Design the polyphase IIR half-band filter with the fewest multipliers.

    Args:
        passband: The passband edge, as a fraction of a quarter of the sample rate.
        attenuation: The stopband attenuation, in dB.
        phase: "nonlinear", or "linear" for nearly linear phase at more computation and delay.
        kind: "elliptic", or "butterworth", which has nonlinear phase only.
        coefficients: Design the best filter with this many multipliers, and ignore `attenuation`.

    Returns:
        A filter of two paths, which `Decimator`, `QmfAnalyzer` and `Hilbert` take as `design=`.

    Raises:
        ValueError: A value is out of range, or the specification cannot be met.

    Examples:
        >>> design_halfband(passband=0.8, attenuation=80).multipliers
        5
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
        error = iir_error(warp * delay)
        if warp == 1 and error > greatest_error(attenuation):
            # The bound is too cautious for the few designs this sharp that survive rounding:
            # they measure 3 dB or more beyond their specification.
            return design
        goal = deepened(attenuation, error)
        while design.attenuation < goal:
            design = design_halfband(passband=passband, coefficients=design.multipliers + 1)
    return design


def harris_estimate(*, passband: float = 0.8, attenuation: float = 80) -> float:
    """Estimate an elliptic half-band's number of coefficients by harris's rule, A / (72 Δf + 10).

    Args:
        passband: The passband edge, as a fraction of a quarter of the sample rate.
        attenuation: A, the stopband attenuation in dB.

    Returns:
        The estimate, not rounded.

    Examples:
        >>> round(harris_estimate(passband=0.8, attenuation=80), 1)
        4.7
    """
    check_specification(passband, attenuation, "nonlinear", WIDEST_PASSBAND)
    return attenuation / (72 * (1 - passband) / 2 + 10)
