"""Rows that are signals of their own on one clock: antennas, or the channels of an earlier bank.

A block that splits one signal runs an engine for each row. Its output lists the first row's
channels, then the second's. Their keys and names say which row they came from, so files and the
wire need nothing more.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from ...design.errors import RequestError
from .stream import Channel, Stream

_Value = TypeVar("_Value")

KEY_STRIDE = 1_000_000
"""Channel k of the row with key r gets the key r * KEY_STRIDE + k."""
MAX_ROWS = 8192

_MAX_KEY = 1 << 62
_ANTENNA = re.compile(r"ant\d+(?= |$)")


def antenna_name(key: int) -> str:
    return f"ant{key}"


def check_row_count(count: int) -> None:
    if not count:
        raise RequestError("the input has no rows")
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
    if stream.origin is None and not any(row.offset or row.name for row in rows):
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


def first_signal(stream: Stream) -> Stream:
    return stream if stream.channels is None else as_signal(stream, 0)


def for_each_row(stream: Stream, output: Stream) -> Stream:
    """The description of all that `stream` gives, if each of its rows gives `output`'s channels."""
    if stream.channels is None:
        return output
    channels = output.channels or ()
    check_row_count(len(stream.channels))
    if any(c.key >= KEY_STRIDE for c in channels):
        raise RequestError(f"with several rows, a run has at most {KEY_STRIDE:,} keys; start anew")
    if any((row.key + 1) * KEY_STRIDE > _MAX_KEY for row in stream.channels):
        raise RequestError("these channels were split too often; split into more at each step")
    rows = tuple(
        Channel(row.key * KEY_STRIDE + c.key, row.offset + c.offset, f"{name} {c.name}".strip())
        for row, name in zip(stream.channels, row_names(stream), strict=True)
        for c in channels
    )
    return replace(output, center=stream.center, channels=rows)


def row_values(stream: Stream, given: Mapping[int, _Value], default: _Value) -> list[_Value]:
    """A value that is given for an extractor's key holds for that channel of every antenna."""
    keys = (0,) if stream.row_keys is None else stream.row_keys
    return [given.get(key if key in given else key % KEY_STRIDE, default) for key in keys]
