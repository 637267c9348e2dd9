"""How a user names a channel: by its name, or by its frequency."""

import contextlib
import re
import unicodedata

from ...core.units import parse_hertz


def same_name(one: str, other: str) -> bool:
    """Case and punctuation do not count, since a file's name keeps only letters and digits."""
    return one == other or _letters(one) == _letters(other) != ""


def as_hertz(choice: str | float) -> float | None:
    if not isinstance(choice, str):
        return float(choice)
    with contextlib.suppress(ValueError):
        return parse_hertz(choice)
    return None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", name)).casefold()
