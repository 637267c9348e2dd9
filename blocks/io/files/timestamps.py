"""Instants as nanoseconds since 1970 UTC, and as text."""

import re
from datetime import UTC, datetime, timedelta

from ....design.errors import RequestError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FRACTION = re.compile(r"(?<=\d\d)[.,](\d+)")
_LEAP = re.compile(r"(?<=\d\d:\d\d:)60")
BILLION = 10**9


def nanoseconds(moment: datetime) -> int:
    """A moment without a zone is taken as local time."""
    return (moment.astimezone(UTC) - _EPOCH) // timedelta(microseconds=1) * 1000


def plausible(time_ns: int) -> bool:
    """Whether this lies between the years 1700 and 2250, as 64 bits can hold it."""
    return abs(time_ns) < 8.5e18


def parse_time(text: str) -> tuple[int, int]:
    """An ISO 8601 time, in UTC unless it has a zone, and its resolution in ns."""
    text = text.strip().upper().removesuffix("UTC").rstrip()
    match = _FRACTION.search(text)
    digits = match[1][:9] if match else ""
    whole, leaps = _LEAP.subn("59", _FRACTION.sub("", text))
    try:
        moment = datetime.fromisoformat(whole)
        time_ns = nanoseconds(moment.replace(tzinfo=moment.tzinfo or UTC)) + leaps * BILLION
    except (ValueError, OverflowError):
        time_ns = None
    if time_ns is None or not plausible(time_ns):
        raise RequestError(f"{text[:40]!r} is not a time; write it like 2025-07-24T02:20:38.3Z")
    return time_ns + int(digits.ljust(9, "0")), 10 ** (9 - len(digits))


def moment(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_ns // 1000)


def format_time(time_ns: int) -> str:
    fraction = f"{time_ns % BILLION:09}".removesuffix("000").removesuffix("000")
    return f"{moment(time_ns):%Y-%m-%dT%H:%M:%S}.{fraction}Z"
