"""What may be asked of a designer, and what counts as having met it."""

import math
from numbers import Integral, Real
from typing import Literal

from .bank import Bank
from .mpath import MPath

Phase = Literal["nonlinear", "linear"]
Edges = Literal["clean", "raw"]

MOST_PATHS = 8192
ATTENUATIONS = (20, 130)
PASSBANDS = (0.05, 0.99)
MOST_RIPPLE = 0.095  # The 0.1 dB promised, less a margin for measuring it.
ROUND_OFF = 1e-7  # What float32 arithmetic may add to an alias of a full-scale tone.


def check_count(name: str, value: int, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= value <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def check_choice(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def check_specification(
    passband: float, attenuation: float, phase: str, widest: float = PASSBANDS[1]
) -> None:
    check_choice("phase", phase, "nonlinear", "linear")
    if not isinstance(passband, Real) or not PASSBANDS[0] <= passband <= widest:
        raise ValueError(
            f"passband is the flat fraction of the spacing, from {PASSBANDS[0]} to {widest}, "
            f"not {passband!r}"
        )
    if not isinstance(attenuation, Real) or not ATTENUATIONS[0] <= attenuation <= ATTENUATIONS[1]:
        raise ValueError(
            f"attenuation must be from {ATTENUATIONS[0]} dB to the {ATTENUATIONS[1]} dB that "
            f"float32 arithmetic can hold, not {attenuation!r}"
        )


def with_margin(attenuation: float) -> float:
    """The attenuation to design for, so that `attenuation` is measured on real output."""
    return 0.05 - 20 * math.log10(10 ** (-attenuation / 20) - ROUND_OFF)


def meets(design: MPath | Bank, attenuation: float) -> bool:
    """Whether the design keeps its promise with coefficients rounded as in the kernels."""
    rounded = (design if isinstance(design, Bank) else Bank(design)).rounded()
    return rounded.attenuation >= with_margin(attenuation) and rounded.ripple <= MOST_RIPPLE


def out_of_reach(passband: float, attenuation: float, best: float) -> ValueError:
    """The error for a specification of which only `best` dB could be designed."""
    reachable = min(math.floor(best - with_margin(attenuation) + attenuation), attenuation - 1)
    return ValueError(
        f"{attenuation:g} dB cannot be reached at a passband of {passband:g}: "
        f"ask for about {reachable:g} dB at most, or for a narrower passband"
    )
