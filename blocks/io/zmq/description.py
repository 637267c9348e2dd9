"""A stream's description as one line of JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....design.errors import RequestError
from ...core.origin import Origin
from ...core.stream import Channel, Stream

_REAL, _COMPLEX = "<f4", "<c8"


def encode_stream(stream: Stream, *, brief: bool = False) -> bytes:
    """`brief` leaves out the bulk of the origin, for a description that every message repeats."""
    origin = stream.origin
    fields = {
        "dtype": _REAL if stream.real else _COMPLEX,
        "rate": stream.rate,
        "center": stream.center,
        "start_ns": stream.start_ns,
        "delay": stream.delay,
        "channels": stream.channels,
        "origin": origin.brief() if brief and isinstance(origin, Origin) else origin,
    }
    return json.dumps(fields, separators=(",", ":"), allow_nan=False, default=_plain).encode()


def decode_stream(line: bytes, lane: int) -> Stream:
    """Raises RequestError unless every field is present and of its proper type."""
    fields = json_object(line)
    try:
        if fields["dtype"] not in (_REAL, _COMPLEX):
            raise RequestError(f"its dtype is neither {_COMPLEX} nor {_REAL}")
        center, start, rows, origin = (
            fields[key] for key in ("center", "start_ns", "channels", "origin")
        )
        return Stream(
            rate=_number(fields["rate"]),
            center=None if center is None else _number(center),
            real=fields["dtype"] == _REAL,
            start_ns=None if start is None else _whole(start),
            delay=_number(fields["delay"]),
            channels=None if rows is None else _channels(rows),
            lane=lane,
            origin=None if origin is None else _typed(origin, dict),
        )
    except KeyError as missing:
        raise RequestError(f"its description lacks {missing}") from None
    except (TypeError, OverflowError):
        raise RequestError("its description holds a value of the wrong type or size") from None


def json_object(line: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(line.decode())
    except (ValueError, RecursionError):
        fields = None
    if type(fields) is not dict:
        raise RequestError("its header is not JSON")
    return fields


def _channels(rows: Any) -> tuple[Channel, ...]:
    if any(len(row) != len(Channel._fields) for row in _typed(rows, list)):
        raise RequestError("each of its channels must be a key, an offset and a name")
    channels = tuple(Channel(_whole(k), _number(hz), _typed(name, str)) for k, hz, name in rows)
    if len({channel.key for channel in channels}) < len(channels):
        raise RequestError("two of its channels have the same key")
    return channels


def _typed(value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise TypeError
    return value


def _whole(value: Any) -> int:
    if abs(_typed(value, int)) >> 70:
        raise OverflowError
    return int(value)


def _number(value: Any) -> float:
    if not math.isfinite(_typed(value, int, float)):
        raise OverflowError
    return float(value)


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a stream's description cannot hold a {type(value).__name__}")
