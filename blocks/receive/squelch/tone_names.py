"""The CTCSS tones and DCS codes, and how they are written."""

import functools
import re

from ....design.errors import RequestError

CTCSS: tuple[float, ...] = (
    *(67.0, 69.3, 71.9, 74.4, 77.0, 79.7, 82.5, 85.4, 88.5, 91.5, 94.8, 97.4, 100.0, 103.5, 107.2),
    *(110.9, 114.8, 118.8, 123.0, 127.3, 131.8, 136.5, 141.3, 146.2, 150.0, 151.4, 156.7, 159.8),
    *(162.2, 165.5, 167.9, 171.3, 173.8, 177.3, 179.9, 183.5, 186.2, 189.9, 192.8, 196.6, 199.5),
    *(203.5, 206.5, 210.7, 218.1, 225.7, 229.1, 233.6, 241.8, 250.3, 254.1),
)
_DCS = """
    023 025 026 031 032 036 043 047 051 053 054 065 071 072 073 074 114 115 116 122 125 131 132 134
    143 145 152 155 156 162 165 172 174 205 212 223 225 226 243 244 245 246 251 252 255 261 263 265
    266 271 274 306 311 315 325 331 332 343 346 351 356 364 365 371 411 412 413 423 431 432 445 446
    452 454 455 462 464 465 466 503 506 516 523 526 532 546 565 606 612 624 627 631 632 654 662 664
    703 712 723 731 732 734 743 754
"""
DCS = tuple(int(digits, 8) for digits in _DCS.split())
"""The codes that radios offer."""

_LOWEST, _HIGHEST = 62.0, 257.0
_TOLERANCE = 0.01
"""How far a transmitter's tone may be off, as a fraction."""
_ROUNDED_HZ = 0.15
"""Lists differ in the last digit, as in 69.3 and 69.4."""
_GOLAY, _ALL_BITS = 0xC75, (1 << 23) - 1
_CODE = re.compile(
    r"(?:d|dcs|dpl|dtcs)\W*([0-7]{2,3})\s*([nir]?)|([0-7]{2,3})\s*([nir]?)\s*(?:dpl|dcs)"
)
_BARE_CODE = re.compile(r"(0[0-7]{2}|[0-7]{3}(?=[nir]))([nir]?)")
_HERTZ = re.compile(r"(?:ctcss|pl)?\s*(\d{2,3}(?:[.,]\d+)?)\s*(?:hz)?\s*(?:pl|ctcss)?")


def tone_name(tone: str | float) -> str:
    """A tone as `100.0`, or a code as `D023` or, inverted, `D023I`, from the usual spellings."""
    text = str(tone).strip().lower()
    if match := _CODE.fullmatch(text) or _BARE_CODE.fullmatch(text):
        digits, *polarity = filter(None, match.groups())
        return f"D{digits:0>3}" + "I" * (polarity not in ([], ["n"]))
    match = _HERTZ.fullmatch(text)
    if match and _LOWEST <= (hertz := float(match[1].replace(",", "."))) <= _HIGHEST:
        return f"{next((each for each in CTCSS if abs(each - hertz) < _ROUNDED_HZ), hertz):.1f}"
    raise RequestError(
        f"{str(tone)[:40]!r} is not a tone; give CTCSS in Hz from {_LOWEST:g} to {_HIGHEST:g}, "
        "such as 100.0, or an octal DCS code, such as D023 or D023I"
    )


def dcs_word(code: int) -> int:
    """The Golay (23, 12) word, sent from its low bit: 9 of the code, 001, and 11 of parity."""
    data = 0x800 | code
    rest = data << 11
    for bit in range(22, 10, -1):
        rest ^= (_GOLAY << bit - 11) * (rest >> bit & 1)
    return rest << 12 | data


class ToneNames:
    """Names what a detector has measured. The `wanted` tone is preferred to its aliases."""

    def __init__(self, wanted: str = "") -> None:
        self._tones, self._own_words = CTCSS, {}
        if wanted.startswith("D"):
            word = dcs_word(int(wanted[1:4], 8)) ^ _ALL_BITS * wanted.endswith("I")
            self._own_words = dict.fromkeys(_rotations(word), wanted)
        elif wanted:
            self._tones = (*(each for each in CTCSS if not _is_nearer(each, wanted)), float(wanted))

    def name(self, hertz: float, word: int) -> str:
        if word and (code := self._own_words.get(word) or _code_names().get(word)):
            return code
        if hertz <= 0:
            return ""
        nearest = min(self._tones, key=lambda tone: abs(tone - hertz))
        return f"{nearest:.1f}" if abs(nearest - hertz) <= _TOLERANCE * nearest else ""


def _is_nearer(tone: float, wanted: str) -> bool:
    """Whether a standard tone is too near a wanted one to be told from it."""
    return abs(tone - float(wanted)) < _TOLERANCE / 2 * tone


@functools.cache
def _code_names() -> dict[int, str]:
    """A word has no start, so several codes are rotations of one. A standard one names them all."""
    codes = [*range(0o777, -1, -1), *DCS]
    return {word: f"D{code:03o}" for code in codes for word in _rotations(dcs_word(code))}


def _rotations(word: int) -> list[int]:
    return [(word >> n | word << 23 - n) & _ALL_BITS for n in range(23)]
