"""The rates and frequencies in a file name that follows no recorder's pattern.

- A number is not used if the digits before it could be part of it, as in `433_92M` or `1,024k`.
  Dates and counters, as in `g001_868M`, do no harm.
- A lone `7074kHz` is the centre if the header has a lower rate, with a warning up to 62 MHz.
- `40m`, with a small m and up to 99 or 160, is a wavelength.
- `2.4M` is not the centre if it equals the sample rate and the name states no other rate.
"""

import re
from typing import Literal, NamedTuple

from ....core.units import parse_hertz

_QUANTITY = re.compile(
    r"(?:(?<=offset)[+-]|(?<![a-z\d])(?<!\d[.,]))(?P<digits>\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?)"
    r"(?:m(?P<fraction>\d+)|(?P<unit>[kmg]?hz|[km]?sps|k|m))(?![a-z\d])",
    re.IGNORECASE,
)
_METRES = re.compile(r"(\d\d?|160)m")  # A band's wavelength, a distance or minutes.
MAX_RATE = 62e6
# Numbers that are known to be something else: dates, times, and rtl_433's name and counter.
_OTHER = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d[-_]\d\d[-_]\d\d|\d\d[-_]\d\d[-_]20\d\d|(?:19|20)\d{6})"
    r"(?:[-_T ]\d\d[-_:]\d\d(?:[-_:]\d\d(?:[-_]\d{3})?)?)?(?=[-_ ])|rtl_433|^g\d{3}(?=_)",
)
_BEFORE = re.compile(r"([a-z]*)(?<!\d)(?<!\d[.,])(0|[1-9]\d{0,4})[-_ ']$", re.IGNORECASE)
_LABELS = ("f", "fc", "cf", "freq", "center", "s", "fs", "sr", "rate")
_RTL_433 = re.compile(r"[\d.]+M_[\d.]+k\.\w+")


class Quantity(NamedTuple):
    kind: Literal["rate", "center", "hertz"]
    """By rtl_433's rule: `k` and `sps` mark a rate, `M` a centre, and `Hz` a likely centre."""
    hertz: float
    resolution: float
    """The value of its last digit, in Hz."""
    doubt: str = ""
    """Its text, if that can be read in more ways than one."""


def resolution(text: str) -> float:
    """The value of the last digit in a frequency such as `433.92MHz`."""
    return parse_hertz(re.sub(r"^[+-]?[\d.]+", lambda m: re.sub(r"\d", "0", m[0])[:-1] + "1", text))


def quantities(name: str) -> list[Quantity]:
    name = _OTHER.sub("#", name)
    return [
        _quantity(match) for match in _QUANTITY.finditer(name) if not _METRES.fullmatch(match[0])
    ]


def _quantity(match: re.Match[str]) -> Quantity:
    text, unit = match[0].replace(",", "."), (match["unit"] or "m").lower()
    kind: Literal["rate", "center", "hertz"]
    kind = "center" if unit == "m" else "hertz" if unit.endswith("hz") else "rate"
    if match["fraction"]:  # 2M4, or 433M92.
        if not match["digits"].isdigit():
            return Quantity("rate", 0.0, 0.0, match[0])
        text = f"{match['digits']}.{match['fraction']}M"
        kind = "rate" if parse_hertz(text) < MAX_RATE else "center"
    return Quantity(kind, parse_hertz(text), resolution(text), _doubt(match, unit))


def _doubt(match: re.Match[str], unit: str) -> str:
    """The quantity with the digits before it, if they could be its thousands or whole part."""
    digits, large = match["digits"], unit[0] in "mg"
    if not large and re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        return match[0]
    before = _BEFORE.search(match.string[: match.start()])
    whole = re.split("[.,]", digits)[0]
    if not before or not whole.isdigit():
        return ""
    word, number = before[1].lower(), before[2]
    if len(whole) > 1 and whole.startswith("0"):
        doubtful = True
    elif whole != digits:  # It has its own point, so only thousands could come before it.
        doubtful = not word and len(whole) == 3 and len(number) == 1 and not large
    elif unit in ("k", "ksps") and (word in _LABELS or not word):  # 2_400k or 12_5k.
        doubtful = len(number) <= 2 and (len(digits) == 3 or len(number) >= len(digits))
    elif word in _LABELS or not (word or _RTL_433.fullmatch(match.string, match.start())):
        doubtful = len(digits) <= (6 if large else 3)
    else:  # The 8 of ft8_40M and the 1 of AIS-1_162M_25k.cu8 belong to their words.
        doubtful = large and (len(number) >= len(digits) or unit == "msps")
    return match.string[before.start(2) : match.end()] if doubtful else ""
