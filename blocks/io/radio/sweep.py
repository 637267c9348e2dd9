"""The source that sweeps a radio."""

import itertools
import math
from collections.abc import Iterator
from contextlib import closing
from numbers import Integral, Real
from typing import Any, cast

from ....design.errors import RequestError
from ....design.events import warn
from ...core.duration import check_seconds
from ...core.integer_chunk import chunk_of, unwidened
from ...core.node import Source
from ...core.stream import Chunk, Stream, Streams
from ...core.units import format_hertz
from .hops import Hops
from .source import SoapySource

DWELL, SETTLING = 0.1, 0.05
_MAX_SECONDS = 3600
_PATIENCE = 1.0
"""Seconds of samples for which a retune may keep failing. A radio that is unplugged gives none."""


class SweepSource(Source):
    """Steps a radio across a span, and gives the samples that it takes at each frequency.

    Each chunk has its hop's centre. While the tuner settles the index jumps, which is not a loss.

    Hops are at most a third of the sample rate apart, or of the radio's bandwidth if that is less.
    Of each, the outer 10% on both sides and 1.5% on each side of DC are not used. A span within one
    step is received without a break.

    Args:
        radio: It is run and closed by this source. Its `duration` ends the sweeps too.
        span: The lowest and the highest frequency in Hz.
        sweeps: How many sweeps to make. By default they go on until the graph is stopped.
        dwell: Seconds of samples in each hop.
        settling: Seconds to discard after each retune, beyond the driver's buffer in progress.
            They must cover the tuner's settling time and the driver's latency.

    Raises:
        ValueError: A value is out of range, or the radio cannot tune across the span.

    Examples:
        >>> sweep = SweepSource(SoapySource(rate=1e6), (100e6, 100.5e6), sweeps=1, dwell=0.01)
        >>> Flowgraph().connect(sweep, sink := ArraySink()).run()
        >>> sorted({chunk.stream.center for chunk in sink.chunks})
        [100125000.0, 100375000.0]
    """

    live = True

    def __init__(
        self,
        radio: SoapySource,
        span: tuple[float, float],
        *,
        sweeps: int | None = None,
        dwell: float = DWELL,
        settling: float = SETTLING,
    ) -> None:
        if not isinstance(radio, SoapySource):
            raise RequestError("a sweep needs a radio, such as soapy:driver=rtlsdr")
        self._radio, self._sweeps, self.dwell, self._settling = radio, sweeps, dwell, settling
        self._hops: Hops | None = None
        try:
            self.span = _checked(span, sweeps, dwell, settling)
            if streams := radio.streams():
                self._prepare(streams[0])
        except BaseException:
            radio.close()
            raise

    @property
    def hops(self) -> Hops:
        """The tunings of one sweep, which are known once the radio is connected."""
        if self._hops is None:
            raise RuntimeError("the radio is not connected")
        return self._hops

    @property
    def name(self) -> str:
        return self._radio.name

    def streams(self) -> Streams | None:
        return self._radio.streams() if self._hops else None

    def chunks(self) -> Iterator[Chunk]:
        with closing(cast(Any, self._radio.chunks())) as received:
            if self._hops is None:
                if (first := next(received, None)) is None:
                    return
                self._prepare(first.stream)
            centers = self.hops.centers
            total = self._sweeps * len(centers) if self._sweeps else math.inf
            self._done = 0
            self._left_over: list[Chunk] = []
            try:
                for center in itertools.cycle(centers):
                    if self._done == total:
                        return
                    yield from self._dwell(received, self._tune(received, center))
                    self._done += 1
            except (EOFError, GeneratorExit):  # The radio's duration is over, or the graph stopped.
                self._warn_if_incomplete()

    def stop(self) -> None:
        self._radio.stop()

    def close(self) -> None:
        self._radio.close()

    def counters(self) -> dict[str, int]:
        return self._radio.counters()

    def _prepare(self, stream: Stream) -> None:
        """Choose the hops, and try both ends now, so that a span out of range fails at once."""
        if stream.real or stream.channels is not None:
            raise RequestError("a sweep needs one receiver that gives I/Q samples")
        radio = self._radio
        hops = Hops.across(
            *self.span, rate=stream.rate, bandwidth=radio.bandwidth, dwell=self.dwell
        )
        try:
            for center in hops.centers[-1], hops.centers[0]:
                radio.retune(center, settling=self._settling)
        except RequestError as error:
            raise RequestError(f"the radio cannot sweep this span: {error}") from None
        self._hops = hops

    def _tune(self, received: Iterator[Chunk], center: float) -> float:
        """Retune, or if the radio has just been unplugged, wait for it to fail or to come back."""
        if len(self.hops.centers) == 1:
            return self._radio.stream.center or 0.0
        self._left_over.clear()
        waited = 0
        while True:
            try:
                return self._radio.retune(center, settling=self._settling)
            except (RequestError, OSError, RuntimeError):
                if waited > _PATIENCE * self.hops.rate:
                    raise
            chunk = _next(received)
            waited += chunk.end - chunk.index

    def _dwell(self, received: Iterator[Chunk], center: float) -> Iterator[Chunk]:
        """The first `hops.length` samples at this centre. Losses among them stay marked."""
        needed, stream_begins = self.hops.length, round(self._settling * self.hops.rate)
        while needed:
            chunk = self._left_over.pop() if self._left_over else _next(received)
            first = max(chunk.index, stream_begins)
            if chunk.stream.center != center or chunk.end <= first:
                continue
            is_retune = needed == self.hops.length and len(self.hops.centers) > 1
            samples, end = unwidened(chunk)[first - chunk.index :], min(first + needed, chunk.end)
            if end < chunk.end:
                self._left_over.append(chunk_of(samples[needed:], end, chunk.stream))
            yield chunk_of(samples[:needed], first, chunk.stream, 0 if is_retune else chunk.lost)
            needed -= end - first

    def _warn_if_incomplete(self) -> None:
        hops = self.hops
        if self._done < len(hops.centers):
            reached = float(f"{hops.low + self._done * hops.step:.5g}")
            warn(
                f"the first sweep ended at {format_hertz(reached)}, after {self._done} of its "
                f"{len(hops.centers)} hops; sweeps=1 runs until it is complete"
            )


def _next(received: Iterator[Chunk]) -> Chunk:
    if (chunk := next(received, None)) is None:
        raise EOFError
    return chunk


def _checked(span: Any, sweeps: object, dwell: float, settling: float) -> tuple[float, float]:
    is_pair = isinstance(span, tuple | list) and len(span) == 2
    if not (is_pair and all(isinstance(f, Real) for f in span) and 0 <= span[0] < span[1] < 1e13):
        raise RequestError("a sweep's span= is a low and then a higher frequency, as in 144M:174M")
    if sweeps is not None and not (isinstance(sweeps, Integral) and int(sweeps) >= 1):
        raise RequestError(f"sweeps= is a whole number from 1, not {sweeps}")
    check_seconds(dwell=dwell, settling=settling)
    if max(dwell, settling) > _MAX_SECONDS:
        raise RequestError(f"dwell= and settling= are {_MAX_SECONDS} s at most")
    return float(span[0]), float(span[1])
