"""Feeds each channel to a decoder of its own."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ....design.errors import RequestError
from ....design.events import report
from ...core.stream import Streams
from ...core.units import format_hertz
from ...extract.spec import ChannelSpec
from ..feed import Feed
from ..raw_channels import Label, RawChannelSink
from ..system import allow_open_files, max_open_files
from .command import decimal, filled_in, split_command
from .decoder import DecoderProcess
from .duplicates import Duplicates
from .host import Child, ProcessHost
from .lines import ErrorLines, OutputLines

MAX_PROCESSES = 256
_AFTER_STOP = 1.0
"""Seconds that decoders get to finish once the graph has been stopped."""


@dataclass
class _Origin:
    """The channel from which a process's lines come."""

    key: int
    frequency: float
    feed: Feed


class ProcessSink(RawChannelSink[DecoderProcess | None]):
    """Starts a process a channel, at most 256, and writes the channel to its standard input.

    From a recording the slowest process sets the pace, and one that fails makes the run fail at
    its end. Live, a slow one loses its own samples, counted as `dropped`, and one that ends is
    restarted. Such events go to the logger `phasebank.outputs`. No process outlives the run.

    A burst is followed by 0.25 s of zeros, plus enough to fill a decoder's input buffer: 512 KiB of
    IQ or 32 KiB of audio. Lost samples are replaced by silence, up to the same length. Samples that
    a pipe held when its process died are not counted.

    Lines are cut at 1 MiB. Of a process's first 50 lines on standard error, within 5 s, those that
    another had in the same place are left out. Channels that open beyond the limit are counted as
    `turned_away`. After Ctrl-C a process has 1 s, and then gets SIGTERM and SIGKILL.

    Args:
        command: A list of arguments, or text to split into one. No shell is used. `{frequency}`,
            `{rate}`, `{name}` and `{stem}`, a file name, are filled in for each channel.
        format: `cf32`, `cs16`, `cs8`, `cu8`, `f32` or `s16`. By default it is `cf32` for IQ and
            `s16` for a real signal.
        on_line: Gets the channel's frequency and each line that a process prints, one call at a
            time. By default both go to standard output, with a tab between them and control
            characters spelled out.
        timeout: Seconds that a process may take to exit once its input has ended.
        required: End the run when the reader of standard output leaves. Otherwise the processes
            go on, and their lines are counted as `lost_lines`. A function is asked at that moment.
        channels: Gives the channels by key. A line that overlapping ones give at the same time
            then counts once, and otherwise as `duplicates`.
        follows: Keep a channel's process when its frequency changes, as an automatic one's does.

    Attributes:
        latest: The last 100 lines, each as (Unix time, frequency, its first 500 characters).

    Raises:
        ValueError: The program is missing, or there are more channels than the limit.
        RuntimeError: At the end of a recording, if a process failed.

    Examples:
        >>> sink = ProcessSink("wc -c", on_line=lambda hertz, line: print(line.strip()))
        >>> Flowgraph().connect(ArraySource([0.5j] * 100, rate=1e3), sink).run()
        800
    """

    def __init__(
        self,
        command: str | Sequence[str],
        *,
        format: str | None = None,
        on_line: Callable[[float, str], object] | None = None,
        timeout: float = 10.0,
        required: bool | Callable[[], bool] = True,
        channels: Callable[[], Mapping[int, ChannelSpec]] | None = None,
        follows: bool = False,
    ) -> None:
        super().__init__(format)
        if not 0 < timeout <= 86_400:
            raise RequestError(f"ProcessSink(timeout=) is up to a day in seconds, not {timeout:g}")
        self._words, self._on_line, self._timeout = split_command(command), on_line, timeout
        self._decoders: list[DecoderProcess] = []
        self._origins: dict[DecoderProcess, _Origin] = {}
        self._host: ProcessHost | None = None
        self.required, self.channels, self.follows = required, channels, follows
        self._lines = OutputLines(on_line, live=False, required=self._is_required)
        self.latest: deque[tuple[float, float, str]] = deque(maxlen=100)

    @property
    def summary_name(self) -> str:
        return Path(self._words[0]).name

    def open(self, streams: Streams) -> None:
        self.close()
        allow_open_files(8 * MAX_PROCESSES)
        # A FileSink takes up to a quarter of the descriptors, and each process two or three.
        self._descriptors = 3 * max_open_files() // 4 - 64
        self._limit = min(MAX_PROCESSES, max(self._descriptors // 2, 1))
        self._expected = count = sum(len(stream.frequencies) for stream in streams)
        if count > self._limit:
            raise RequestError(
                f"at most {self._limit} processes run at once, and there are {count} channels; "
                "choose fewer"
            )
        self._host, self._stopped = ProcessHost(), threading.Event()
        self._duplicates = Duplicates(self.channels) if self.channels else None
        self._error_lines = ErrorLines()
        self._lines = OutputLines(self._on_line, live=self.live, required=self._is_required)
        self._failures: list[str] = []
        super().open(streams)

    def counters(self) -> dict[str, int]:
        totals = Counter({"restarts": 0, "turned_away": 0, **super().counters()})
        for decoder in self._decoders:
            totals.update(dropped=decoder.feed.dropped, restarts=decoder.restarts)
        return dict(totals) | ({"lost_lines": self._lines.lost} if self._lines.lost else {})

    def finish(self) -> None:
        if not self._host:
            return
        for decoder in self._decoders:
            self._disconnect(decoder)
        while self._reap() and not self._stopped.is_set():
            self._decoders[0].join(0.05)
        self._end_all(_AFTER_STOP)
        self._raise_error()
        if self._failures and not self.live:
            others = f", and {len(self._failures) - 1} more failed" if self._failures[1:] else ""
            raise RuntimeError(self._failures[0] + others)

    def final_error(self) -> Exception | None:
        return self._lines.final_error()

    def stop(self) -> None:
        if self._host:
            self._stopped.set()
            for decoder in self._decoders:
                decoder.feed.stop_waiting()

    def close(self) -> None:
        if self._host:
            self._end_all(0)
            self._host.close()
            self._host = None
        super().close()

    def _connect(self, label: Label) -> DecoderProcess | None:
        assert self._host
        while self._reap() >= self._limit and not (self.live or self._stopped.is_set()):
            if not (ending := [decoder for decoder in self._decoders if decoder.released]):
                break
            ending[0].join(0.05)
        numbers = {"frequency": decimal(label.frequency), "rate": decimal(label.rate)}
        words = filled_in(self._words, name=label.name, stem=label.stem, **numbers)
        name = f"{Path(words[0]).name} at {format_hertz(label.frequency)}"
        if len(self._decoders) >= self._limit:
            report("outputs", "limit", f"{name} is not started: {self._limit} processes run")
            self._counts["turned_away"] += 1
            return None
        feed = Feed(name, label.rate, label.encoding.size, live=self.live or self._stopped.is_set())
        origin = _Origin(label.key, label.frequency, feed)
        start = partial(self._start, self._host, words, name, origin)
        decoder = DecoderProcess(self._host, start, feed, restart=self.live, timeout=self._timeout)
        self._decoders, self._origins[decoder] = [*self._decoders, decoder], origin
        return decoder

    def _start(self, host: ProcessHost, words: list[str], name: str, origin: _Origin) -> Child:
        has_room = 3 * max(self._expected, len(self._decoders)) <= self._descriptors
        on_error = self._error_lines.printer(name) if has_room else None
        return host.start(words, partial(self._relay, origin), on_error)

    def _moves_with(self, reader: DecoderProcess | None, label: Label) -> bool:
        if self.follows and reader:
            self._origins[reader].frequency = label.frequency
        return self.follows

    def _disconnect(self, reader: DecoderProcess | None) -> None:
        if reader:
            reader.end(within=self._timeout if self.live else math.inf)

    def _send(self, readers: list[DecoderProcess | None], rows: NDArray[Any]) -> None:
        self._raise_error()
        for decoder, row in zip(readers, rows, strict=True):
            if decoder:
                decoder.feed.put(row.tobytes(), seconds=self._seconds)
        self._wake(readers)

    def _send_silence(self, readers: list[DecoderProcess | None], silence: bytes) -> None:
        for decoder in filter(None, readers):
            decoder.feed.put(silence, filler=True)
        self._wake(readers)

    def _wake(self, readers: list[DecoderProcess | None]) -> None:
        def wake() -> None:
            for decoder in filter(None, readers):
                decoder.changed.set()

        assert self._host
        self._host.loop.call_soon_threadsafe(wake)

    def _relay(self, origin: _Origin, line: str) -> None:
        frequency, seconds = origin.frequency, origin.feed.seconds
        if self._duplicates and self._duplicates.is_duplicate(line, origin.key, seconds):
            self._counts["duplicates"] += 1
            return
        self.latest.append((time.time(), frequency, line[:500]))
        self._lines.relay(frequency, line)

    def _is_required(self) -> bool:
        return self.required() if callable(self.required) else self.required

    def _raise_error(self) -> None:
        if self._lines.error:
            raise self._lines.error

    def _end_all(self, within: float) -> None:
        for decoder in self._decoders:
            decoder.end(within=within)
        deadline = time.monotonic() + within + _AFTER_STOP
        for decoder in self._decoders:
            decoder.join(max(deadline - time.monotonic(), 0))
        self._reap()

    def _reap(self) -> int:
        """Forget the decoders that are done with, but for their counts. Returns how many remain."""
        done = [each for each in self._decoders if each.released and each.done]
        self._decoders = [each for each in self._decoders if each not in done]
        for decoder in done:
            del self._origins[decoder]
            self._counts.update(dropped=decoder.feed.dropped, restarts=decoder.restarts)
            self._failures += filter(None, [decoder.failure])
        return len(self._decoders)
