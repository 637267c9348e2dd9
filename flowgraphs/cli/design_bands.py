"""Bands of frequencies as the design commands take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from cyclopts import Parameter

from ...blocks.units import parse_hertz
from .design_output import Output

Bands = Annotated[tuple[str, ...], Parameter(allow_leading_hyphen=True, show_default=False)]


@Parameter(name="*", group="Bands")
@dataclass(kw_only=True)
class BandOptions:
    pass_band: Bands = ()
    """LOW:HIGH to pass, or LOW:HIGH:DB with a ripple of its own. May be given several times."""
    stop_band: Bands = ()
    """LOW:HIGH to stop, or LOW:HIGH:DB with an attenuation of its own. Likewise."""
    ripple: float = 0.1
    """The greatest loss in a pass band, in dB."""
    attenuation: float = 80
    """How far a stop band is held down, in dB."""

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
            raise ValueError("give at least one --pass-band LOW:HIGH and one --stop-band LOW:HIGH")


def frequencies(text: str) -> list[float]:
    """From F or from LOW:HIGH."""
    return [parse_hertz(part) for part in text.split(":")]


def ready(output: Output | None) -> tuple[Output, float]:
    """The checked output options, and the rate: 1 if frequencies are in cycles a sample."""
    output = output or Output()
    output.check()
    return output, output.rate or 1.0


def band_figures(ripple: float, attenuation: float) -> dict[str, object]:
    return {"ripple, dB": float(f"{ripple:.3g}"), "attenuation, dB": round(attenuation, 2)}


def _bands(texts: Sequence[str], default: float) -> tuple[list[list[float]], list[float]]:
    ranges, limits = [], []
    for text in texts:
        try:
            low, high, *own = text.split(":")
            (limit,) = map(float, own) if own else [default]
        except ValueError:
            raise ValueError(f"a band is LOW:HIGH or LOW:HIGH:DB, not {text!r}") from None
        ranges.append([parse_hertz(low), parse_hertz(high)])
        limits.append(limit)
    return ranges, limits
