"""Feeds each channel to a decoder of its own."""

import math
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ....design.errors import RequestError
from ...core.stream import Streams
from ...core.units import format_hertz
from ..feed import Feed, log
from ..raw_channels import Label, RawChannelSink
from ..system import max_open_files
from .command import decimal, filled_in, split_command
from .decoder import DecoderProcess
from .group import ProcessGroup

MAX_PROCESSES = 256
_AFTER_STOP = 1.0
"""Seconds that decoders get to finish once the graph has been stopped."""


class ProcessSink(RawChannelSink[DecoderProcess | None]):
    """Starts a process a channel, at most 256, and writes the channel to its standard input.

    From a recording the slowest process sets the pace, and one that fails makes the run fail at
    its end. Live, a slow one loses its own samples, counted as `dropped`, and one that ends is
    restarted. Such events go to the logger `phasebank.outputs`. No process outlives the run.

    Args:
        command: A list of arguments, or text to split into one. No shell is used. `{frequency}`,
            `{rate}` and `{name}` are filled in for each channel.
        format: `cf32`, `cs16`, `cs8`, `cu8`, `f32` or `s16`. By default it is `cf32` for IQ and
            `s16` for a real signal.
        on_line: Gets the channel's frequency and each line that a process prints, one call at a
            time. By default both go to standard output, with a tab between them.
        timeout: Seconds that a process may take to exit once its input has ended.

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
    ) -> None:
        super().__init__(format)
        if not 0 < timeout <= 86_400:
            raise RequestError(f"ProcessSink(timeout=) is up to a day in seconds, not {timeout:g}")
        self._words, self._on_line, self._timeout = split_command(command), on_line, timeout
        self._decoders: list[DecoderProcess] = []
        self._group: ProcessGroup | None = None
        self._printing = threading.Lock()
        self.latest: deque[tuple[float, float, str]] = deque(maxlen=100)

    def open(self, streams: Streams) -> None:
        self.close()
        # Each process takes two descriptors, and a FileSink up to a quarter of all.
        self._limit = min(MAX_PROCESSES, max(3 * max_open_files() // 8 - 32, 1))
        if (count := sum(len(stream.frequencies) for stream in streams)) > self._limit:
            raise RequestError(
                f"at most {self._limit} processes run at once, and there are {count} channels; "
                "choose fewer"
            )
        self._group, self._stopped = ProcessGroup(), threading.Event()
        self._failures: list[str] = []
        self._error: Exception | None = None
        super().open(streams)

    def counters(self) -> dict[str, int]:
        totals = Counter({"restarts": 0, "turned_away": 0, **super().counters()})
        for decoder in self._decoders:
            totals.update(dropped=decoder.feed.dropped, restarts=decoder.restarts)
        return dict(totals)

    def finish(self) -> None:
        if not self._group:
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

    def stop(self) -> None:
        if self._group:
            self._stopped.set()
            for decoder in self._decoders:
                decoder.feed.stop_waiting()

    def close(self) -> None:
        if self._group:
            self._end_all(0)
            self._group.close()
            self._group = None
        super().close()

    def _connect(self, label: Label) -> DecoderProcess | None:
        assert self._group
        while self._reap() >= self._limit and not (self.live or self._stopped.is_set()):
            if not (ending := [decoder for decoder in self._decoders if decoder.released]):
                break
            ending[0].join(0.05)
        words = filled_in(self._words, label)
        name = f"{Path(words[0]).name} at {format_hertz(label.frequency)}"
        if len(self._decoders) >= self._limit:
            log.warning("%s is not started, as %d processes run already", name, self._limit)
            self._counts["turned_away"] += 1
            return None
        feed = Feed(name, label.rate, label.encoding.size, live=self.live or self._stopped.is_set())
        relay = partial(self._relay, label.frequency)
        decoder = DecoderProcess(
            words, feed, self._group, relay, restart=self.live, timeout=self._timeout
        )
        decoder.start()
        self._decoders = [*self._decoders, decoder]
        return decoder

    def _disconnect(self, reader: DecoderProcess | None) -> None:
        if reader:
            reader.end(within=self._timeout if self.live else math.inf)

    def _send(self, readers: list[DecoderProcess | None], rows: NDArray[Any]) -> None:
        self._raise_error()
        for decoder, row in zip(readers, rows, strict=True):
            if decoder:
                decoder.feed.put(row.tobytes())

    def _send_silence(self, readers: list[DecoderProcess | None], silence: bytes) -> None:
        for decoder in filter(None, readers):
            decoder.feed.put(silence, filler=True)

    def _relay(self, frequency: float, line: str) -> None:
        with self._printing:
            self.latest.append((time.time(), frequency, line[:500]))
            try:
                if self._on_line:
                    self._on_line(frequency, line)
                else:
                    sys.stdout.write(f"{decimal(frequency)}\t{line}\n")
                    sys.stdout.flush()
            except Exception as error:
                self._error = self._error or error

    def _raise_error(self) -> None:
        if self._error:
            raise self._error

    def _end_all(self, within: float) -> None:
        for decoder in self._decoders:
            decoder.end(within=within)
        deadline = time.monotonic() + within + _AFTER_STOP
        for decoder in self._decoders:
            decoder.join(max(deadline - time.monotonic(), 0))
        self._reap()

    def _reap(self) -> int:
        """Forget the decoders that are done with, but for their counts. Returns how many remain."""
        done = [each for each in self._decoders if each.released and not each.is_alive()]
        self._decoders = [each for each in self._decoders if each not in done]
        for decoder in done:
            self._counts.update(dropped=decoder.feed.dropped, restarts=decoder.restarts)
            self._failures += filter(None, [decoder.failure])
        return len(self._decoders)
