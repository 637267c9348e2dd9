"""The modulations that channel lists name, and the width that each usually takes."""

import re

from .airband import BAND

FLAT = "flat"
"""The discriminator's output, `fm`, by a name that no radio uses for voice."""

# Spellings in lower case without punctuation, the demodulator's name, and the width in Hz.
_MODES = (
    (r"wfm.*|wbfm|fmb|fmbroadcast|broadcastfm|bfm", "wfm", 200e3),
    (r"fm|fmw|widefm|fmwide|fmvoice|a?analog(ue)?|f3e|auto", "nfm", 25e3),
    (rf"{FLAT}|flatfm|fmflat|discriminator", "fm", 25e3),
    (r"nfm|fmn|nbfm|narrowfm|fmnarrow", "nfm", 12.5e3),
    (r"am|a3e", "am", 10e3),
    (r"amsync|sam", "sam", 10e3),
    (r"nam|amn|amnarrow|narrowam", "am", 6e3),
    (r"usb", "usb", 6e3),
    (r"lsb", "lsb", 6e3),
    (r"n?cw.*", "cw", 500.0),
    (
        r"dv|dn|dmre?|p25e?|project25|dstar|ysf|c4fm|nxdn.*|d?digital|[ad]{2}tx[ad]|telm",
        None,
        12.5e3,
    ),
    (r"dsb", None, 10e3),
)


def demodulator(word: str, frequency: float) -> str:
    """The mode by its name in `ChannelSpec`."""
    if word.lower() == "auto" and BAND[0] <= frequency < BAND[1]:  # A radio's own choice.
        return "am"
    return _look_up(word)[0] or word.lower()


def usual_width(word: str) -> float | None:
    return _look_up(word)[1]


def _look_up(word: str) -> tuple[str | None, float | None]:
    letters = re.sub(r"[\W_]", "", word.lower())
    found = ((name, width) for pattern, name, width in _MODES if re.fullmatch(pattern, letters))
    return next(found, (None, None))
