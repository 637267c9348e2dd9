"""The base of the sinks that give each channel, as bare samples, to a reader of its own."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...design.events import warn
from ..core.node import Sink
from ..core.stream import Channel, Chunk, Stream, Streams
from .encoding import Encoding
from .feed import pause_length, silence
from .files.write.output_names import sigmf_name
from .files.write.targets import FORMATS, check_format, output_encoding
from .files.write.writers.writer import Cursor
from .rounding import RoundingCheck

Reader = TypeVar("Reader")


class Label(NamedTuple):
    """What a reader knows of its channel. A change needs a new reader, unless `_moves_with`."""

    key: int
    frequency: float
    name: str
    rate: float
    encoding: Encoding
    stem: str
    """A file name without an extension: that of the channel's SigMF recording."""


@dataclass
class _Lane(Generic[Reader]):
    stream: Stream
    encoding: Encoding
    readers: dict[Label, Reader]
    end: int | None = None
    """The index after the last sample, or None between bursts."""


class RawChannelSink(Sink, Generic[Reader]):
    """Follows channels as they come and go, and puts silence for the gaps that it cannot mark."""

    _buffered = True
    """Whether readers take whole blocks, which the silence after a burst must then fill."""
    _seconds = 0.0
    """The stream's time at the end of the rows that are being sent."""

    def __init__(self, format: str | None) -> None:
        check_format(format)
        self._format = format and format.lower()
        self._counts: Counter[str] = Counter()
        self._rounding = RoundingCheck(live=False)

    def _connect(self, label: Label) -> Reader:
        raise NotImplementedError

    def _disconnect(self, reader: Reader) -> None:
        raise NotImplementedError

    def _moves_with(self, reader: Reader, label: Label) -> bool:
        """Whether a reader goes on with its channel at this new frequency."""
        return False

    def _send(self, readers: list[Reader], rows: NDArray[Any]) -> None:
        """Give each reader its row of encoded samples."""
        raise NotImplementedError

    def _send_silence(self, readers: list[Reader], silence: bytes) -> None:
        raise NotImplementedError

    def open(self, streams: Streams) -> None:
        self._counts, self._rounding = Counter(), RoundingCheck(live=self.live)
        self._lanes: dict[int, _Lane[Reader]] = {}
        labels = [label for stream in streams for label in self._labels(stream)]
        readers = {label: self._connect(label) for label in sorted(labels, key=lambda a: a.key)}
        for stream in streams:
            own = {label: readers[label] for label in self._labels(stream)}
            lane = self._lanes[stream.lane] = _Lane(stream, self._encoding(stream), own)
            lane.encoding.encode(stream.zeros(1))  # Loads the kernel before a live source starts.

    def check_streams(self, streams: Streams) -> None:
        for stream in streams:
            self._encoding(stream)

    def write(self, chunk: Chunk) -> None:
        lane, count = self._lane(chunk.stream), chunk.samples.shape[-1]
        readers = list(lane.readers.values())
        if lane.end is not None and (chunk.lost or chunk.index != lane.end):
            pause = pause_length(lane.encoding, chunk.stream.rate, buffered=self._buffered)
            only_lost = chunk.index - chunk.lost == lane.end
            length = min(chunk.lost, pause) if only_lost else pause
            self._send_silence(readers, silence(lane.encoding, length))
            lane.end = chunk.index if only_lost else None
        if count and readers:
            self._rounding.add(chunk, lane.encoding)
            encoded, clipped = lane.encoding.encode(chunk.samples)
            if clipped and not self._counts["clipped"]:
                warn("samples clip at full scale; lower the gain, or use floats")
            self._counts["clipped"] += clipped
            self._seconds = chunk.stream.seconds(chunk.end)
            self._send(readers, np.atleast_2d(encoded))
            lane.end = chunk.end
        if chunk.last:
            for reader in self._lanes.pop(chunk.stream.lane).readers.values():
                self._disconnect(reader)

    def counters(self) -> dict[str, int]:
        return {"clipped": 0, "dropped": 0, **self._counts}

    def close(self) -> None:
        self._rounding.report()

    def _lane(self, stream: Stream) -> _Lane[Reader]:
        lane = self._lanes.get(stream.lane)
        if lane and (lane.stream is stream or lane.stream == stream):
            return lane
        labels, old = self._labels(stream), lane.readers if lane else {}
        if len(labels) == len(old) == 1:
            (new,), ((was, reader),) = labels, old.items()
            moved = was._replace(frequency=new.frequency, stem=new.stem) == new != was
            old = {new: reader} if moved and self._moves_with(reader, new) else old
        for label in old.keys() - labels:
            self._disconnect(old[label])
        readers = {label: old[label] if label in old else self._connect(label) for label in labels}
        end = lane.end if lane and old.keys() & labels else None
        lane = self._lanes[stream.lane] = _Lane(stream, self._encoding(stream), readers, end)
        return lane

    def _labels(self, stream: Stream) -> list[Label]:
        channels = (Channel(stream.lane, 0.0),) if stream.channels is None else stream.channels
        encoding, labels = self._encoding(stream), []
        for row, hertz in enumerate(stream.frequencies.tolist()):
            key, _, name = channels[row]
            stem = sigmf_name(Cursor(stream, row, 0, 0), "", hz=False)
            labels.append(Label(key, round(hertz, 3), name, stream.rate, encoding, stem))
        return labels

    def _encoding(self, stream: Stream) -> Encoding:
        """A container's name, such as wav16, stands for its type of sample."""
        container, type = FORMATS[self._format or ("s16" if stream.real else "cf32")]
        return output_encoding(container, type, stream.real)
