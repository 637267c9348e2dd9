"""The reading end of a pipe from another process or host."""

import math
import secrets
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import zmq

from ....design.errors import RequestError
from ...core.stream import Chunk, Stream
from ...core.units import format_hertz
from ..losses import log_loss
from .access import Access
from .loss_tracker import LossTracker
from .socket_source import SocketSource
from .topics import HEARTBEAT, LISTING, READER, RECEIVED, Selection, passband_edge, topic_for
from .wire import ALL, MAX_LANES, Absent, Data, Decoder, End


class ZmqSource(SocketSource):
    """Receives what a `ZmqSink` sends, in either of its modes, and marks any lost samples.

    Args:
        address: Such as `tcp://127.0.0.1:5555` or `ipc://PATH`.
        channels: Subscribe to only the channels with these keys. A single key gives 1-D samples.
        frequencies: Subscribe to only the channels at these frequencies in Hz, likewise.
        rate: The sample rate in Hz, to override the sender's.
        center: The centre frequency in Hz, to override the sender's.
        persist: Wait for the next sender when a stream ends, as always when a sender vanishes.
        timeout: The longest silence from the sender, in seconds.
        list_quiet: Also give one empty chunk, on lane -1, that lists the channels of all lanes,
            even those that a squelch keeps closed.
        bind: Bind the address, for a sender that connects.
        access: The keys, for a stream between hosts.

    Raises:
        ValueError: The address or the choice of channels is malformed.
        TimeoutError: While running, if the sender is silent for `timeout`.

    Examples:
        >>> source, sink = ArraySource(np.ones(1000, complex), rate=1e6), ArraySink()
        >>> with Flowgraph().connect(source, ZmqSink("ipc://band")):  # Usually another process.
        ...     Flowgraph().connect(ZmqSource("ipc://band"), sink).run()
        >>> sink.samples.shape, sink.stream.rate
        ((1000,), 1000000.0)
    """

    def __init__(
        self,
        address: str,
        *,
        channels: int | Sequence[int] | None = None,
        frequencies: float | Sequence[float] | None = None,
        rate: float | None = None,
        center: float | None = None,
        persist: bool = False,
        timeout: float | None = None,
        list_quiet: bool = False,
        bind: bool = False,
        access: Access | None = None,
    ) -> None:
        self._topic = topic_for(channels, frequencies)
        self._single = np.isscalar(channels) or np.isscalar(frequencies)
        self._persist, self._list_quiet = persist, list_quiet and self._topic == ALL
        self._frequencies = [] if frequencies is None else Selection(self._topic).wanted
        self._checked: dict[int, Stream] = {}
        self._labels: dict[int, tuple[Stream, Stream]] = {}
        super().__init__(
            zmq.SUB, address, rate=rate, center=center, timeout=timeout, bind=bind, access=access
        )

    def chunks(self) -> Iterator[Chunk]:
        self._reopen()
        socket, name = self._port.socket, secrets.token_hex(8).encode()
        socket.subscribe(self._topic)  # First, so that a writer waiting for this reader can send.
        socket.subscribe(READER + name)
        if self._list_quiet:
            socket.subscribe(LISTING)
        if self._timeout < math.inf:
            socket.subscribe(HEARTBEAT)
        trackers: dict[int, LossTracker] = {}
        absent_from: int | None = None
        received = False
        for message in self._decoded():
            self._writer_expected = not isinstance(message, End)
            if isinstance(message, Data):
                self.live, received = message.broadcast, True
                lane = message.chunk.stream.lane
                if lane not in trackers:
                    if len(trackers) >= MAX_LANES:
                        del trackers[next(iter(trackers))]
                    trackers[lane] = LossTracker()
                self._check_passbands(message.chunk.stream)
                yield self._relabel(trackers[lane].track(message))
                if message.chunk.last:
                    del trackers[lane]
                    self._labels.pop(lane, None)
            elif isinstance(message, End):
                self._acknowledge_end(socket, name)
                for lane, tracker in trackers.items():
                    if tail := tracker.final_loss(message.run, message.totals.get(lane, 0)):
                        yield self._relabel(tail)
                if not self._persist:
                    return self._conclude(message, empty=absent_from is not None and not received)
            elif message.run != absent_from:  # It is repeated for each new reader of the topic.
                absent_from = message.run
                self._warn(f"{self.address} does not now send every channel that was asked for")
        return None

    def _decoded(self) -> Iterator[Data | End | Absent]:
        """The messages of the newest writer."""
        decoder = Decoder()
        runs: deque[int] = deque(maxlen=64)
        for frames in self._messages():
            if frames[0].buffer[: len(HEARTBEAT)] == HEARTBEAT:
                continue
            try:
                message = decoder.read(frames)
            except ValueError as reason:
                self._refuse(reason)
                continue
            if message.run not in runs:
                self._counts["restarts"] += bool(runs)
                runs.append(message.run)
            if message.run == runs[-1]:
                yield message
            else:
                self._refuse("it is from an earlier writer, and a pipe has one at a time")

    def _acknowledge_end(self, socket: zmq.Socket[bytes], name: bytes) -> None:
        socket.subscribe(RECEIVED + name)
        socket.unsubscribe(RECEIVED + name)
        socket.unsubscribe(self._topic)
        if self._persist:
            socket.subscribe(self._topic)

    def _conclude(self, end: End, *, empty: bool) -> None:
        if end.failed:
            raise ConnectionError(f"the writer at {self.address} failed; see its error message")
        if empty:
            raise RequestError(f"{self.address} sent none of the channels that were asked for")

    def _check_passbands(self, stream: Stream) -> None:
        """The nearest channel is sent, though its filter may have removed the frequency."""
        if not self._frequencies or self._checked.get(stream.lane) is stream:
            return
        if len(self._checked) >= MAX_LANES:
            self._checked.clear()
        self._checked[stream.lane] = stream
        edge = passband_edge(stream)
        for center in stream.frequencies:
            wanted = min(self._frequencies, key=lambda hertz: abs(hertz - center))
            if abs(wanted - center) > edge + 1e-3:
                self._warn(
                    f"{format_hertz(wanted)} is outside the passband of the nearest channel, "
                    f"{format_hertz(center)} ± {format_hertz(edge)}, and may be filtered out"
                )

    def _relabel(self, chunk: Chunk) -> Chunk:
        log_loss(f"a gap in the stream from {self.address}", chunk)
        if not self._single and self._rate is None and self._center is None:
            return chunk
        known = self._labels.get(chunk.stream.lane)
        if known is None or known[0] is not chunk.stream:
            if len(self._labels) >= MAX_LANES:
                self._labels.clear()
            known = self._labels[chunk.stream.lane] = chunk.stream, self._describe(chunk.stream)
        stream = known[1]
        samples = chunk.samples.reshape(-1) if stream.channels is None else chunk.samples
        return Chunk(samples, chunk.index, stream, chunk.lost, chunk.last)

    def _describe(self, stream: Stream) -> Stream:
        center = stream.center if self._center is None else self._center
        stream = replace(stream, rate=self._rate or stream.rate, center=center)
        if self._single and stream.channels and len(stream.channels) == 1:
            return replace(stream, center=float(stream.frequencies[0]), channels=None, origin=None)
        return stream
