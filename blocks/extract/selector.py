"""Lets several groups of channels share one extractor, and each behave as if it had its own."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...design.errors import RequestError
from ..core.chain import Chain
from ..core.node import Processor
from ..core.origin import ExtractOrigin
from ..core.rows import KEY_STRIDE
from ..core.stream import Chunk, Stream, Streams
from .extractor import Extractor
from .spec import ChannelSpec


class _Selection(NamedTuple):
    given: Stream
    rows: slice | list[int]
    stream: Stream | None
    """None if the lane holds no channel of this selector."""


class _Shared:
    """`count` channels have been given to the extractor, and so that is the next one's key."""

    def __init__(self, extractor: Extractor) -> None:
        self.extractor, self.count, self.lock = extractor, len(extractor.channels), threading.Lock()


class Selector(Processor):
    """Passes one group's rows of the extractor that feeds it, under keys that count from 0."""

    def __init__(self, shared: _Shared, keys: range, out_rate: float | None) -> None:
        self._shared, self._out_rate = shared, out_rate
        specs = shared.extractor.channels
        # By the extractor's key. A removed channel stays, as its last chunks may be on their way.
        self._own = {key: (own, specs[key].width) for own, key in enumerate(keys)}
        self._lanes: dict[int, _Selection] = {}
        self._announce_mode: Callable[[int, str], None] | None = None

    @property
    def channels(self) -> dict[int, ChannelSpec]:
        specs = self._shared.extractor.channels
        return {own: specs[key] for key, (own, _) in self._own.copy().items() if key in specs}

    def before_add(self, listener: Callable[[int, str], None]) -> None:
        self._announce_mode = listener

    def add(
        self,
        frequency: float,
        width: float,
        *,
        out_rate: float | None = None,
        name: str = "",
        mode: str = "",
    ) -> int:
        shared = self._shared
        with shared.lock:
            # The new row can reach `work` before the extractor's `add` returns.
            key, own = shared.count, len(self._own)
            if self._announce_mode:
                self._announce_mode(own, mode)
            self._own[key] = own, width
            try:
                shared.extractor.add(
                    frequency, width, out_rate=out_rate or self._out_rate, name=name, mode=mode
                )
            except BaseException:
                del self._own[key]
                raise
            shared.count += 1
        return own

    def remove(self, key: int) -> None:
        self._shared.extractor.remove(self._shared_key(key))

    def retune(self, key: int, frequency: float) -> None:
        self._shared.extractor.retune(self._shared_key(key), frequency)

    def outputs(self, streams: Streams) -> Streams:
        return tuple(filter(None, (self._select(stream).stream for stream in streams)))

    def open(self, streams: Streams) -> None:
        self._lanes = {stream.lane: self._select(stream) for stream in streams}

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        lane = chunk.stream.lane
        before = now = self._lanes.get(lane)
        if now is None or now.given is not chunk.stream:
            now = self._lanes[lane] = self._select(chunk.stream)
        if now.stream:
            yield Chunk(chunk.samples[now.rows], chunk.index, now.stream, chunk.lost, chunk.last)
        elif before and before.stream:
            yield Chunk(before.stream.zeros(0), chunk.index, before.stream, chunk.lost, last=True)
        if chunk.last:
            del self._lanes[lane]

    def _shared_key(self, own: int) -> int:
        if own not in self.channels:
            raise RequestError(f"there is no channel with the key {own!r}")
        return list(self._own)[own]

    def _select(self, stream: Stream) -> _Selection:
        rows, channels, widths = [], [], []
        for row, channel in enumerate(stream.channels or ()):
            antenna, key = divmod(channel.key, KEY_STRIDE)
            if known := self._own.get(key):
                rows.append(row)
                channels.append(channel._replace(key=antenna * KEY_STRIDE + known[0]))
                widths.append(known[1])
        if not rows:
            return _Selection(stream, rows, None)
        origin = ExtractOrigin.of(stream.origin)
        origin = origin and replace(origin, narrowest=float(min(widths)))
        adjacent = rows[-1] - rows[0] + 1 == len(rows)  # A slice copies nothing.
        return _Selection(
            stream,
            slice(rows[0], rows[-1] + 1) if adjacent else rows,
            replace(stream, channels=tuple(channels), origin=origin),
        )


class Selected(Chain):
    """A selector and the block after it, under that block's name."""

    @property
    def name(self) -> str:
        return self.blocks[-1].name

    @property
    def summary_name(self) -> str:
        return self.blocks[-1].summary_name


def share(
    lists: Sequence[Sequence[ChannelSpec]], out_rates: Sequence[float | None], **options: Any
) -> tuple[Extractor, list[Selector]]:
    """An extractor for all the lists, and a selector for each, with its default output rate."""
    specs = [
        replace(channel, out_rate=channel.out_rate or out_rate)
        for channels, out_rate in zip(lists, out_rates, strict=True)
        for channel in channels
    ]
    shared, selectors, first = _Shared(Extractor(specs, **options)), [], 0
    for channels, out_rate in zip(lists, out_rates, strict=True):
        selectors.append(Selector(shared, range(first, first + len(channels)), out_rate))
        first += len(channels)
    return shared.extractor, selectors
