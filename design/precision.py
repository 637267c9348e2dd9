"""The error of float32 in the block IIR kernel, and the margin that a design needs for it.

The figures are upper bounds fitted to the kernel's output, relative to a tone of amplitude 1.
"""

import math

from .errors import RequestError

_LEAST = 1e-7
_PER_SAMPLE_OF_DELAY = 1.2e-9
_PER_TERM = 2.3e-8
_GREATEST_SHARE = 0.8
"""How much of what a specification allows may go to the arithmetic."""


def iir_error(delay: float, terms: int = 1) -> float:
    """The error for a tone whose group delay is `delay` samples, which the states' power equals.

    `terms` is how many inputs a decimating stage adds up for each step.
    """
    return math.hypot(_LEAST, _PER_TERM * math.sqrt(terms)) + _PER_SAMPLE_OF_DELAY * delay


def greatest_error(attenuation: float) -> float:
    """The most error that a design can make up for."""
    return float(_GREATEST_SHARE * 10 ** (-attenuation / 20))


def attenuation_limit(error: float) -> int:
    """The most dB that can be promised in spite of this error."""
    return math.floor(-20 * math.log10(error / _GREATEST_SHARE))


def deepened(attenuation: float, error: float) -> float:
    """The attenuation to design for, so that `attenuation` is measured in spite of the error."""
    if error > greatest_error(attenuation):
        raise RequestError(
            f"float32 arithmetic holds only {attenuation_limit(error)} dB with this transition, "
            f"not {attenuation:g}: ask for less, widen the transition, or lower the rate first"
        )
    return -20 * math.log10(10 ** (-attenuation / 20) - error)


def flattened(ripple: float, error: float) -> float:
    """The ripple to design for, likewise."""
    lost = 20 * math.log10(1 + 2 * error)
    if lost > _GREATEST_SHARE * ripple:
        raise RequestError(
            f"float32 arithmetic adds {lost:.2g} dB of ripple with so narrow a transition: "
            "allow more, widen the transition, or lower the rate first"
        )
    return ripple - lost
