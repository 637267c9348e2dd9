"""The names of the files that a sink makes.

A `stem` is the user's own beginning for the name, and a `tag` sets a file apart from others of its
frequency. With `hz` the frequency is in whole Hz, which SDR++ reads and which needs no dot.
"""

import re
import sys
import unicodedata
from decimal import Decimal

from ..timestamps import moment
from .writers.writer import Cursor

_EARLY_NS = 50_000_000
"""A correction for drift can put a period's first sample this much before the second."""
# rtl_433 takes these words anywhere in a name for the kind of signal.
_RTL_433_WORDS = re.compile(r"(?<![a-z])(am|fm|i|q|logic|ook|vcd)(?![a-z])", re.IGNORECASE)


def sigmf_name(cursor: Cursor, tag: str, *, hz: bool) -> str:
    """Such as 161.975000MHz_AIS-1."""
    frequency = _frequency(cursor, "Hz" if hz else "MHz") or "signal"
    return "_".join(filter(None, [frequency, _channel_name(cursor), tag]))


def descriptive_name(cursor: Cursor, stem: str, tag: str, *, hz: bool, raw: bool) -> str:
    """With the centre and rate as rtl_433 reads them, such as AIS-1_161.975M_48k."""
    name = _channel_name(cursor)
    if raw:
        name = _RTL_433_WORDS.sub(r"\1x", name)
    # 2M in a channel's name must not pass for its frequency.
    name = stem or re.sub(r"(?i)(\d)([kmghs])", r"\1-\2", name)
    frequency, rate = _frequency(cursor, "Hz" if hz else "M"), _decimal(cursor.stream.rate, 3, 0)
    return "_".join(filter(None, [name, tag, frequency, f"{rate}k"]))


def gqrx_name(cursor: Cursor, stem: str, tag: str) -> str:
    """gqrx counts fields between underscores, so all that we add goes into the first."""
    time, hertz = cursor.stream.time_ns(cursor.first), round(cursor.frequency or 0)
    where = _frequency(cursor, "Hz")
    offset = where if where.startswith("offset") else ""
    first = "-".join(filter(None, [stem or _channel_name(cursor), tag, offset, "gqrx"]))
    when = "00000000_000000" if time is None else f"{moment(time):%Y%m%d_%H%M%S}"
    center, rate = 0 if offset else hertz, max(round(cursor.stream.rate), 1)
    return f"{first.replace('_', '-')}_{when}_{center}_{rate}_fc.raw"


def burst_tag(cursor: Cursor, key: int, time_ns: int) -> str:
    """The UTC time of a burst, after the channel's key if it has no name."""
    unnamed = cursor.stream.channels and not _channel_name(cursor)
    return f"{f'key{key}_' if unnamed else ''}{moment(time_ns):%Y%m%dT%H%M%S}"


def start_tag(cursor: Cursor) -> str:
    """The UTC time of a file's first sample, with a Z unless it is a call's."""
    if (time_ns := cursor.time_ns) is None:
        return ""
    if cursor.burst:
        return burst_tag(cursor, cursor.key[1], time_ns)
    return f"{moment(time_ns + _EARLY_NS):%Y%m%dT%H%M%SZ}"


def _decimal(hertz: float, power: int, least: int) -> str:
    """In units of 10^power Hz, to a microhertz, with at least `least` decimals."""
    whole, fraction = f"{Decimal(f'{hertz + 0.0:.6f}').scaleb(-power):.{power + 6}f}".split(".")
    return f"{whole}.{fraction.rstrip('0').ljust(least, '0')}".rstrip(".")


def _frequency(cursor: Cursor, unit: str) -> str:
    if cursor.frequency is None:
        return ""
    hertz = round(cursor.frequency, 3 if unit == "M" else 0)
    digits = _decimal(abs(hertz), 0 if unit == "Hz" else 6, 6 if unit == "MHz" else 0)
    if cursor.stream.center is None or hertz < 0:
        return f"offset{'-' if hertz < 0 else '+'}{digits}{unit}"
    return f"{digits}{unit}"


def _channel_name(cursor: Cursor) -> str:
    """Letters and digits of any script, and hyphens for the rest."""
    name = cursor.stream.channels[cursor.row].name if cursor.stream.channels else ""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name))
    encoded = "-".join(words).encode(sys.getfilesystemencoding(), "ignore")[:80]
    return encoded.decode(sys.getfilesystemencoding(), "ignore")
