"""Frequencies as people type and read them."""

import math
import re
from decimal import Decimal

from ...design.errors import RequestError

_POWERS = {"k": 3, "m": 6, "g": 9}
UNIT = r"[kmg]?(?:hz|sps|s/s)?"
"""The pattern of a prefix and a unit in lower case, either of which may be missing."""
_QUANTITY = re.compile(rf"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{{1,3}})?)\s*({UNIT})", re.IGNORECASE)


def parse_hertz(text: str) -> float:
    """Hz from text such as `433.92M`, `25 kHz` or `2.4e6`. An `m` of either case is mega."""
    match = _QUANTITY.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match:
        hertz = float(Decimal(match[1]).scaleb(_POWERS.get(match[2][:1].lower(), 0)))
        if math.isfinite(hertz):
            return hertz
    raise RequestError(f"{text!r} is not a frequency; write it like 433.92M, 25k, 25 kHz or 2.4e6")


def format_hertz(hertz: float, unit: str = "Hz") -> str:
    """Text such as `433.92 MHz`, exact to a millihertz, that `parse_hertz` reads back."""
    for prefix, power in (("G", 9), ("M", 6), ("k", 3)):
        if abs(hertz) >= 10**power:
            digits = f"{hertz / 10**power:.{power + 3}f}".rstrip("0").rstrip(".")
            return f"{digits} {prefix}{unit}"
    return f"{hertz + 0.0:.6g} {unit}"
