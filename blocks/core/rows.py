"""Rows that are signals of their own on one clock: antennas, or the channels of an earlier bank.

A block that splits one signal runs an engine for each row. Its output lists the first row's
channels, then the second's. Their keys and names say which row they came from, so files and the
wire need nothing more.
"""

import re
from dataclasses import replace

from ...design.errors import RequestError
from .stream import Stream

KEY_STRIDE = 10_000
"""Channel k of the row with key r gets the key r * KEY_STRIDE + k."""
MAX_ROWS = 8192

_ANTENNA = re.compile(r"ant\d+(?= |$)")


def antenna_name(key: int) -> str:
    return f"ant{key}"


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise RequestError(
            f"the input has {count:,} rows, and the limit is {MAX_ROWS}; time must be the last axis"
        )


def as_signal(stream: Stream, row: int) -> Stream:
    """One row as a plain signal, centred at its own frequency."""
    assert stream.channels
    offset = stream.channels[row].offset
    center = (stream.center or 0.0) + offset if offset else stream.center
    return replace(stream, center=center, channels=None, origin=None, lane=0)


def row_names(stream: Stream) -> list[str]:
    """Rows that nothing else tells apart, as in a recording of several channels, are antennas."""
    rows = stream.channels or ()
    if stream.origin is None and len({row[1:] for row in rows}) == 1 and not rows[0].name:
        return [antenna_name(row.key) for row in rows]
    return [row.name for row in rows]


def antennas_of(stream: Stream) -> list[str]:
    """The antennas' names, if the rows are the same channels of one antenna after another."""
    channels: dict[str, list[tuple[float, str]]] = {}
    for row, name in zip(stream.channels or (), row_names(stream), strict=True):
        found = _ANTENNA.match(name)
        if not found or (found[0] in channels and found[0] != next(reversed(channels))):
            return []
        channels.setdefault(found[0], []).append((row.offset, name[found.end() :]))
    return list(channels) if len(set(map(tuple, channels.values()))) == 1 else []
