"""Samples from GNU Radio's ZMQ PUSH Sink and PUB Sink."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeGuard

import numpy as np
import zmq

from ....design.errors import RequestError
from ...core.stream import Chunk, Samples, Stream, Streams
from ..losses import log_loss
from ..pmt import Tag, unpack_header
from .access import Access, refuse_keys
from .socket_source import SocketSource

_KINDS = {"push": zmq.PULL, "pub": zmq.SUB}
# rx_time is a device's clock, which counts from power-up unless it is set. 2001 and later is UTC.
_EARLIEST_UTC_NS = 10**18
# Seconds that GNU Radio might hold. A device's clock that gains more than this was set.
_BACKLOG = 30.0


class _Stamp(NamedTuple):
    """The device's time at a sample, and the host's monotonic time when its tag came."""

    position: int
    time_ns: int
    received: float


class GnuRadioSource(SocketSource):
    """Receives from one of GNU Radio's ZeroMQ stream sinks.

    `rx_time` is the device's clock, and is taken for UTC only from September 2001 (1e9 s) on. Below
    that it only measures gaps. A step backwards is no loss, nor is one forwards of 30 s more than
    the computer's clock has advanced, as when a GPS sets it.

    Args:
        address: The address in GNU Radio's block.
        block: Whether that is a ZMQ PUSH Sink or a ZMQ PUB Sink.
        tags: Whether it has Pass Tags on. Then `rx_rate`, `rx_freq` and `rx_time` describe the
            stream, and losses are marked.
        real: Whether its type is float rather than complex.
        rate: The sample rate in Hz. Needed unless a tag gives it.
        center: The centre frequency in Hz, in place of any tag's.
        timeout: Seconds of silence that end the stream, for GNU Radio sends no end.
        bind: Whether to listen at the address, for a block that connects.
        access: Whether a port may be open to other hosts.

    Raises:
        ValueError: The address is malformed, or neither `rate` nor a tag gives the sample rate.

    Examples:
        >>> source = GnuRadioSource("ipc://from-grc", rate=2.4e6, center=162e6)
        >>> source.streams()[0].rate
        2400000.0
        >>> source.close()
    """

    def __init__(
        self,
        address: str,
        *,
        block: Literal["push", "pub"] = "push",
        tags: bool = False,
        real: bool = False,
        rate: float | None = None,
        center: float | None = None,
        timeout: float | None = None,
        bind: bool = False,
        access: Access | None = None,
    ) -> None:
        if block not in _KINDS:
            raise RequestError(f"GNU Radio's sink is a 'push' or a 'pub' block, not {block!r}")
        if rate is None and not tags:
            raise RequestError("without tags GNU Radio does not send its sample rate; give rate=")
        refuse_keys(access, bind=bind)
        kind = _KINDS[block]
        super().__init__(
            kind, address, rate=rate, center=center, timeout=timeout, bind=bind, access=access
        )
        self.live, self._tags = block == "pub", tags
        self._first = Stream(rate or 1.0, center, real)

    def streams(self) -> Streams | None:
        return None if self._tags else (self._first,)

    def chunks(self) -> Iterator[Chunk]:
        self._reopen()
        if self.live:
            self._port.socket.subscribe(b"")
        self._stream, self._index, self._lost = self._first, 0, 0
        self._rate_known = self._rate is not None
        self._offset: int | None = None
        self._clock: _Stamp | None = None
        try:
            for frames in self._messages():
                try:  # A block with a filter key sends that first.
                    offset, tags, samples = self._parse(frames[-1].buffer)
                except ValueError as reason:
                    self._refuse(reason)
                else:
                    yield from self._cut(offset, tags, samples)
        except TimeoutError:
            if not self._index:
                raise
        if self._lost and self._rate_known:
            yield Chunk(self._stream.zeros(0), self._index, self._stream, self._lost)

    def _parse(self, message: memoryview) -> tuple[int, list[Tag], Samples]:
        offset, tags = self._offset or 0, list[Tag]()
        if self._tags:
            offset, tags, message = unpack_header(message)
        dtype = self._first.dtype
        if len(message) % dtype.itemsize:
            raise RequestError(
                f"it is not a whole number of {dtype} samples; do the type and Pass Tags agree?"
            )
        return offset, tags, np.require(np.frombuffer(message, dtype), requirements="A")

    def _cut(self, offset: int, tags: list[Tag], samples: Samples) -> Iterator[Chunk]:
        """Split a message into chunks at its rx_rate, rx_freq and rx_time tags."""
        if self._offset is not None and offset < self._offset:
            self._counts["restarts"] += 1
            self._stream, self._clock = replace(self._stream, start_ns=None), None
            self._skip(1)
        elif self._offset is not None:
            self._skip(offset - self._offset)
        self._offset = offset + len(samples)
        places: dict[int, dict[str, Any]] = {0: {}}
        for tag in tags:
            if tag.key in ("rx_rate", "rx_freq", "rx_time") and offset <= tag.offset < self._offset:
                places.setdefault(tag.offset - offset, {})[tag.key] = tag.value
        for start, stop in pairwise([*sorted(places), len(samples)]):
            if places[start]:
                self._apply(places[start])
            if start == stop:
                continue
            if not self._rate_known:
                raise RequestError(f"no rx_rate tag came from {self.address}; give rate=")
            chunk = Chunk(samples[start:stop], self._index, self._stream, self._lost)
            self._index, self._lost = chunk.end, 0
            log_loss(f"a gap in the stream from {self.address}", chunk)
            yield chunk

    def _apply(self, tags: dict[str, Any]) -> None:
        stream = self._stream
        rate, center = tags.get("rx_rate"), tags.get("rx_freq")
        index, expected = self._index, stream.time_ns(self._index)
        if clock := self._clock:  # Advance the stamp before the sample rate changes.
            time_ns = clock.time_ns + round(1e9 * (self._index - clock.position) / stream.rate)
            self._clock = _Stamp(self._index, time_ns, clock.received)
        if self._rate is None and _is_number(rate) and rate >= 1e-3:
            stream, self._rate_known = replace(stream, rate=float(rate)), True
        if self._center is None and _is_number(center):
            stream = replace(stream, center=float(center))
        now = _nanoseconds(tags.get("rx_time"))
        if now is not None:
            self._follow_clock(now, stream.rate)
        if now is None or now < _EARLIEST_UTC_NS:
            now = expected and expected + round(1e9 * (self._index - index) / stream.rate)
        if now is not None:
            start_ns = now - round(1e9 * self._index / stream.rate)
            if stream.start_ns is None or abs(start_ns - stream.start_ns) * stream.rate > 0.5e9:
                stream = replace(stream, start_ns=start_ns)
        if stream != self._stream:
            self._stream = stream

    def _follow_clock(self, time_ns: int, rate: float) -> None:
        """A radio's overflow shows only as a jump in its time, but so does setting its clock."""
        received = time.monotonic()
        if clock := self._clock:
            jump = (time_ns - clock.time_ns) * 1e-9
            # A recording that is played has UTC, and gaps of any length.
            if clock.time_ns >= _EARLIEST_UTC_NS or jump < received - clock.received + _BACKLOG:
                self._skip(max(round(jump * rate), 0))
        self._clock = _Stamp(self._index, time_ns, received)

    def _skip(self, count: int) -> None:
        count = count if self._index + count < 1 << 62 else 1  # No true gap is that long.
        self._index += count
        self._lost += count


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and math.isfinite(value) and abs(value) < 1e15


def _nanoseconds(tag: Any) -> int | None:
    if isinstance(tag, tuple) and len(tag) == 2 and all(map(_is_number, tag)):
        nanoseconds = round(tag[0] * 10**9) + round(tag[1] * 1e9)
        return nanoseconds if 0 <= nanoseconds < 1 << 63 else None
    return None
