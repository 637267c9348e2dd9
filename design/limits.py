"""The limits on a specification, and the verification of a design against it in float32."""

import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Literal, TypeVar

from .errors import RequestError
from .filterbank import Bank
from .mpath import MPath
from .noise import MARGIN, ROUND_OFF

Phase = Literal["nonlinear", "linear"]
BankPhase = Literal["nonlinear", "linear", "exact"]
BlockPhase = Literal["nonlinear", "linear", "exact", "zero"]
"""Zero phase is not causal, so a block can have it and a design cannot."""
StagePhase = Literal["nonlinear", "linear", "zero"]
Edges = Literal["clean", "raw"]
Design = TypeVar("Design", MPath, Bank)

MAX_PATHS = 8192
ATTENUATIONS = (20, 130)
PASSBANDS = (0.05, 0.99)
WIDEST_PASSBAND = 0.9999  # Of a nonlinear-phase half-band.
MAX_RIPPLE = 0.095  # The 0.1 dB promised, less a margin for measuring it.
NOISY_CANDIDATES = 4  # The noise rises with the order, so a longer search gains nothing.


def check_count(name: str, value: int, least: int, most: int) -> int:
    # A float is accepted, because a count is often a ratio of rates.
    if not isinstance(value, Real) or not least <= value <= most or value % 1:
        raise RequestError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def check_choice(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise RequestError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def check_specification(
    passband: float, attenuation: float, phase: str, widest: float = PASSBANDS[1]
) -> None:
    check_choice("phase", phase, "nonlinear", "linear")
    if not isinstance(passband, Real) or not PASSBANDS[0] <= passband <= widest:
        raise RequestError(
            f"passband is the flat fraction of the spacing, from {PASSBANDS[0]} to {widest}, "
            f"not {passband!r}"
        )
    if not isinstance(attenuation, Real) or not ATTENUATIONS[0] <= attenuation <= ATTENUATIONS[1]:
        raise RequestError(
            f"attenuation must be from {ATTENUATIONS[0]} dB to the {ATTENUATIONS[1]} dB that "
            f"float32 arithmetic can hold, not {attenuation!r}"
        )


def with_margin(attenuation: float) -> float:
    """The least attenuation to design for, so that `attenuation` is measured on real output."""
    return MARGIN - 20 * math.log10(10 ** (-attenuation / 20) - ROUND_OFF)


def guaranteed_attenuation(design: MPath | Bank | None) -> float:
    """The dB that are sure in float32, or 0 for a design that is missing or not flat."""
    if design is None:
        return 0
    bank = design if isinstance(design, Bank) else Bank(design)
    return bank.guaranteed_attenuation if bank.ripple <= MAX_RIPPLE else 0


def first_verified(
    candidates: Iterable[tuple[float, Callable[[], Design | None]]],
    passband: float,
    attenuation: float,
) -> Design:
    """The first candidate verified to give `attenuation` dB, or a refusal that names the best.

    A candidate is an estimate in dB and a function that builds it. Building is slow, so it is
    skipped where the estimate falls short. Where only the round-off noise of a bank's low-pass is
    in the way, the bank with the most dB is returned, and the caller must warn.
    """
    best, unbuilt = 0.0, []
    noisy: list[Design] = []
    for estimate, build in candidates:
        if estimate < with_margin(attenuation):
            unbuilt.append((estimate, build))
            continue
        design = build()
        guaranteed = guaranteed_attenuation(design)
        if design is not None and guaranteed >= attenuation:
            return design
        best = max(best, guaranteed)
        has_lowpass = guaranteed and isinstance(design, Bank) and design.lowpass
        if design and has_lowpass and design.rounded().attenuation >= with_margin(attenuation):
            noisy.append(design)
            if len(noisy) == NOISY_CANDIDATES:
                break
    if noisy:
        return max(noisy, key=guaranteed_attenuation)
    for estimate, build in sorted(unbuilt, key=lambda candidate: -candidate[0]):
        if estimate > best:
            best = max(best, guaranteed_attenuation(build()))
    best = math.floor(min(best, attenuation) - 0.5)
    lower = f"{best} dB or less, or for " if best >= ATTENUATIONS[0] else ""
    narrower = "a narrower passband" if lower else "a passband of 0.95 or less"
    raise RequestError(
        f"{attenuation:g} dB cannot be reached at a passband of {passband:g}: "
        f"ask for {lower}{narrower}"
    )
