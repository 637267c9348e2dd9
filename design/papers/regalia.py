"""The examples of Regalia, Mitra and Vaidyanathan."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ..allpass import Allpass, Reals, conjugate, decibels
from ..convert import to_sos
from ..pair import AllpassPair
from ..toolbox.classical import design_pair
from .claims import Claim, attenuation_claim

_POLES = np.array([0.468823 + 0.221266j, 0.475711 - 0.575375j, 0.501533 + 0.780218j])
_GAIN = np.exp(0.510542j)


def complex_allpasses() -> Iterator[Claim]:
    """From *The Digital All-Pass Filter: A Versatile Signal Processing Building Block* (1988), with
    its printed coefficients in all rows but the third. Frequencies are in cycles per sample. With
    the signs as printed, the low-pass is the imaginary part of the output in both examples, where
    the text has the real part.

    For Fig. 14 every coefficient keeps 8 bits of mantissa, in the all-pass and in a cascade of
    three biquads, and ripple is from peak to peak. The paper shows curves and gives no figures.
    """
    sixth = _imaginary_part(_POLES, _GAIN)
    ripple, attenuation = _figures(sixth.response)
    yield Claim(
        "Sixth order as printed: ripple to 0.14", "0.025 dB", f"{ripple:.3f} dB", ripple <= 0.025
    )
    yield attenuation_claim("Sixth order as printed: attenuation from 0.2", 45, attenuation)
    ours = _figures(design_pair(0.14, 0.2, ripple=0.025, order=6).response)[1]
    yield attenuation_claim("Our sixth order for 0.025 dB: attenuation from 0.2", 45, ours)

    gain = complex(_to_8_bits(_GAIN))
    rounded = _imaginary_part(_to_8_bits(_POLES), gain / abs(gain))
    allpass = _figures(lambda frequency: abs(gain) * rounded.response(frequency))
    sections = to_sos(sixth)
    scale = _to_8_bits(sections[:, 0].prod()).real
    sections[:, :3] /= sections[:, :1]
    sections = _to_8_bits(sections).real
    cascade = _figures(lambda frequency: scale * signal.sosfreqz(sections, frequency, fs=1)[1])
    yield Claim(
        "Fig. 14, 8 bits: ripple, all-pass and cascade",
        "all-pass less",
        f"{allpass[0]:.3f} and {cascade[0]:.3f} dB",
        allpass[0] < cascade[0],
    )
    yield Claim(
        "Fig. 14, 8 bits: attenuation, all-pass and cascade",
        "cascade more",
        f"{allpass[1]:.1f} and {cascade[1]:.1f} dB",
        allpass[1] < cascade[1],
    )

    halfband = _imaginary_part(np.array([0.261935j, -0.674524j, 0.912402j]), np.exp(0.25j * np.pi))
    attenuation = _figures(halfband.response, stop_edge=0.3)[1]
    yield Claim(
        "The half-band pair (6.9) as printed: attenuation from 0.3",
        "",
        f"{attenuation:.1f} dB",
        None,
    )


def _imaginary_part(poles: Any, gain: complex) -> AllpassPair:
    """The filter from a real input to the imaginary part of this all-pass's output."""
    first = Allpass([(1, -pole) for pole in poles], -1j * gain)
    return AllpassPair(first, conjugate(first))


def _figures(response: Callable[[Reals], Any], stop_edge: float = 0.2) -> tuple[float, float]:
    """The peak-to-peak ripple up to 0.14 and the attenuation, in dB."""
    passed = decibels(response(np.linspace(0, 0.14, 2001)))
    stopped = decibels(response(np.linspace(stop_edge, 0.5, 2001)))
    return float(np.ptp(passed)), -float(stopped.max())


def _to_8_bits(values: ArrayLike) -> Any:
    """Rounds the mantissa of each real and imaginary part, as the paper's footnote has it."""
    mantissas, exponents = np.frexp([np.real(values), np.imag(values)])
    real, imaginary = np.ldexp(np.round(mantissas * 256) / 256, exponents)
    return real + 1j * imaginary
