"""The message on a pipe between processes. See docs/wire-format.md.

It has two frames: a header of three lines (topic, position, description), and the samples.
"""

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....design.errors import RequestError
from ...core.stream import Chunk, Samples, Stream
from .description import decode_stream, encode_stream, json_object

VERSION = 1
ALL = b"all\n"
MAX_LANES = 1 << 14
MAX_SAMPLE_BYTES = 1 << 24
"""The most that a message between processes may hold."""

_MAX_ENDED = 1024
_POSITION = b'"lane":%d,"index":%d,"length":%d,"lost":%d,"total":%d%b}\n%b'
_DTYPES = {True: np.dtype("<f4"), False: np.dtype("<c8")}


class Data(NamedTuple):
    chunk: Chunk
    total: int
    """Samples of this topic and lane that were sent or lost before the chunk."""
    run: int
    broadcast: bool


class End(NamedTuple):
    totals: dict[int, int]
    """Samples sent or lost, by lane."""
    failed: bool
    run: int


class Absent(NamedTuple):
    """The writer does not have every channel that the topic names."""

    run: int


def new_run() -> int:
    """A number by which readers tell a restarted writer from the one before."""
    return secrets.randbits(48)


class Encoder:
    """Makes the messages of one topic. Each description is encoded only once."""

    def __init__(self, topic: bytes = ALL, *, run: int = 0, broadcast: bool = False) -> None:
        mode = b"broadcast" if broadcast else b"lossless"
        self._prefix = b'%b{"phasebank":%d,"run":%d,"mode":"%b",' % (topic, VERSION, run, mode)
        self._format = self._prefix.replace(b"%", b"%%") + _POSITION
        self._described: dict[int, tuple[Stream, bytes]] = {}
        self._totals: dict[int, int] = {}
        # The totals of lanes that ended lately, for a reader that missed their last messages.
        self._ended: dict[int, int] = {}

    def data(self, chunk: Chunk) -> tuple[bytes, Samples]:
        stream, samples = chunk.stream, chunk.checked_samples()
        lane, length = stream.lane, samples.shape[-1]
        known = self._described.get(lane)
        if known is None or known[0] is not stream:
            self._totals.setdefault(lane, self._ended.pop(lane, 0))
            known = self._described[lane] = stream, encode_stream(stream, brief=True)
        total = self._totals[lane] + chunk.lost
        self._totals[lane] = total + length
        last = b""
        if chunk.last:
            last = b',"last":true'
            self._end_lane(lane)
        header = self._format % (lane, chunk.index, length, chunk.lost, total, last, known[1])
        return header, np.ascontiguousarray(samples, _DTYPES[bool(stream.real)])

    def end(self, *, failed: bool = False) -> tuple[bytes, bytes]:
        totals = b",".join(b"[%d,%d]" % pair for pair in (self._ended | self._totals).items())
        how = b"failed" if failed else b"complete"
        return b'%b"end":"%b","totals":[%b]}\n{}' % (self._prefix, how, totals), b""

    def absent(self) -> tuple[bytes, bytes]:
        return b'%b"absent":true}\n{}' % self._prefix, b""

    def _end_lane(self, lane: int) -> None:
        del self._described[lane]
        self._ended[lane] = self._totals.pop(lane)
        if len(self._ended) > _MAX_ENDED:
            del self._ended[next(iter(self._ended))]


class Decoder:
    """Reads messages without copying their samples. Each description is decoded only once."""

    def __init__(self) -> None:
        self._described: dict[int, tuple[bytes, Stream]] = {}

    def read(self, frames: Sequence[Any]) -> Data | End | Absent:
        """Raises RequestError with the reason if the message is foreign, cut or malformed."""
        lines = bytes(frames[0]).split(b"\n", 2)
        if len(lines) != 3 or b'"phasebank"' not in lines[1]:
            raise RequestError("it is not in phasebank's format")
        position = json_object(lines[1])
        if position.get("phasebank") != VERSION:
            version = ascii(position.get("phasebank"))[:20]
            raise RequestError(f"it is in format {version}, and this phasebank reads {VERSION}")
        if len(frames) != 2:
            raise RequestError(f"it has {len(frames)} frames in place of 2")
        try:
            if "end" in position:
                return _end(position)
            if "absent" in position:
                return Absent(position["run"] | 0)
            return self._data(position, lines[2], frames[1])
        except KeyError as missing:
            raise RequestError(f"its header lacks {missing}") from None
        except TypeError:
            raise RequestError("its header holds a value of the wrong type") from None

    def _data(self, position: dict[str, Any], description: bytes, payload: Any) -> Data:
        lane, index, length = position["lane"], position["index"], position["length"]
        lost, total, run = position["lost"], position["total"], position["run"]
        # A bitwise OR fails on all but integers, and shows any that is negative or huge.
        if (length | lost | total | run | abs(index) | abs(lane)) >> 63:
            raise RequestError("its header holds a count that is out of range")
        known = self._described.get(lane)
        if known is None or (description and known[0] != description):
            if len(self._described) >= MAX_LANES:
                self._described.clear()
            known = self._described[lane] = description, decode_stream(description, lane)
        stream = known[1]
        dtype = _DTYPES[stream.real]
        rows = 1 if stream.channels is None else len(stream.channels)
        size = rows * length * dtype.itemsize
        if len(payload) != size:
            raise RequestError(f"it has {len(payload)} bytes of samples where {size} are promised")
        samples = np.ndarray(length if stream.channels is None else (rows, length), dtype, payload)
        if not samples.flags.aligned:  # ZeroMQ does not align small messages.
            samples = samples.copy()
        samples.setflags(write=False)
        if last := position.get("last") is True:
            del self._described[lane]
        chunk = Chunk(samples, index, stream, lost, last)
        return Data(chunk, total, run, position["mode"] == "broadcast")


def _end(position: dict[str, Any]) -> End:
    totals = dict(position["totals"])
    if any(count >> 63 for count in (position["run"], *totals.values())):
        raise RequestError("its header holds a count that is out of range")
    return End(totals, position["end"] != "complete", position["run"])
