"""Bands of frequencies as the design commands take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cyclopts import Parameter

from ....blocks.core.units import parse_hertz
from ....design.errors import RequestError
from ...receiver.options.values import Decibels, Words, parse_decibels


@Parameter(name="*", group="Bands")
@dataclass(kw_only=True)
class BandOptions:
    pass_band: Words = ()
    """LOW:HIGH to pass, or LOW:HIGH:DB with a ripple of its own. May be repeated."""
    stop_band: Words = ()
    """LOW:HIGH to stop, or LOW:HIGH:DB with an attenuation of its own. May be repeated."""
    ripple: Decibels = 0.1
    """The passband ripple, in dB."""
    attenuation: Decibels = 80
    """The stopband attenuation, in dB."""

    def specification(self, rate: float) -> dict[str, Any]:
        """The arguments that `design_multiband` and `fewest_bits` share."""
        pass_bands, ripple = _bands(self.pass_band, self.ripple)
        stop_bands, attenuation = _bands(self.stop_band, self.attenuation)
        return {
            "pass_bands": pass_bands,
            "stop_bands": stop_bands,
            "ripple": ripple or self.ripple,
            "attenuation": attenuation or self.attenuation,
            "rate": rate,
        }

    def require(self) -> None:
        if not (self.pass_band and self.stop_band):
            raise RequestError(
                "give at least one --pass-band LOW:HIGH and one --stop-band LOW:HIGH"
            )


def attenuation_unless(size: object, option: str, attenuation: float | None) -> float:
    """The attenuation to design for. It is refused if `option` fixes the filter's size."""
    if attenuation is not None and size is not None:
        raise RequestError(f"give --attenuation or {option}: each decides the other")
    return 80 if attenuation is None else attenuation


def band_figures(ripple: float, attenuation: float) -> dict[str, object]:
    return {"ripple, dB": float(f"{ripple:.3g}"), "attenuation, dB": round(attenuation, 2)}


def _bands(texts: Sequence[str], default: float) -> tuple[list[list[float]], list[float]]:
    ranges, limits = [], []
    for text in texts:
        try:
            low, high, *own = text.split(":")
            (limit,) = map(parse_decibels, own) if own else [default]
        except ValueError:
            raise RequestError(f"a band is LOW:HIGH or LOW:HIGH:DB, not {text!r}") from None
        ranges.append([parse_hertz(low), parse_hertz(high)])
        limits.append(limit)
    return ranges, limits
