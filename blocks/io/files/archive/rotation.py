"""Writes a stream as a folder for each period of time."""

import contextlib
import logging
import math
import os
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from .....design.errors import RequestError
from .....design.events import report
from ....core.node import CHUNK, Sink, Source
from ....core.origin import BankOrigin
from ....core.stream import Chunk, Streams
from ..formats.periods import Period, is_period_name
from ..read.source import FileSource
from ..timestamps import BILLION
from ..write.file_events import FileEvents
from ..write.folder import GoneError, explained
from ..write.sink import warm_up
from ..write.targets import Target
from ..written import FileHandler
from .period_clock import PeriodClock
from .period_sink import PeriodSink
from .retention import KeepLimits
from .store import Store

_MAX_PERIOD = 366 * 86_400
_TICK = 0.5
# Lanes do not arrive in step, so a period stays open for as long as one may lag: the samples in a
# recording's chunk, or seconds of the host's time for a live stream.
_MAX_SKEW, _LIVE_SKEW = 5 * CHUNK, 5.0
_MAX_OPEN = 128


class RotatingSink(Sink):
    """Writes each period into a folder named by its UTC start, such as `20260301T120000Z`.

    Periods lie on clock boundaries, by the samples' own times. Each is what a `FileSink` would
    write, and `FileSource` reads the parent folder as one stream. Nothing is ever overwritten: a
    name that is taken gets `-2`. A squelch's burst stays whole, in the period where it began.
    Events go to the logger `phasebank.rotation`.

    The limits remove whole periods in the order of their writing, but never the newest. Only
    files that a `RotatingSink` wrote, and that nobody has changed, are counted or removed.

    A live period closes 5 s after its end, and later samples go to a folder with `-2`. Periods
    begun and removed are logged at INFO; those that cannot be removed, and steps of the clock, at
    WARNING.

    Args:
        path: The parent folder.
        period: The length of a period, in whole seconds.
        keep_bytes: The most that the periods may hold together.
        keep_seconds: Remove a period this long after its end, in the stream's time. A leap of
            the clock does not count.
        keep_free: The bytes to leave free on the file system. If removing periods is not enough,
            the sink fails as on a full disk.
        format: As for `FileSink`.
        names: As for `FileSink`.
        per_burst: As for `FileSink`.
        on_file: As for `FileSink`.

    Raises:
        ValueError: The source has no timestamps, or another run is rotating in the folder.

    Examples:
        >>> import os
        >>> source = ArraySource(np.zeros(900, complex), rate=10, start_ns=1_772_366_400 * 10**9)
        >>> Flowgraph().connect(source, RotatingSink("station", 60, keep_bytes=50e9)).run()
        >>> sorted(name for name in os.listdir("station") if name.endswith("Z"))
        ['20260301T120000Z', '20260301T120100Z']
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        period: float,
        *,
        keep_bytes: float | None = None,
        keep_seconds: float | None = None,
        keep_free: float | None = None,
        format: str | None = None,
        names: str | None = None,
        per_burst: bool = False,
        on_file: FileHandler | None = None,
    ) -> None:
        if not (1 <= period <= _MAX_PERIOD and abs(period - round(period)) < 1e-6):
            raise RequestError(
                f"RotatingSink(period=) is whole seconds, from 1 s to a year, not {period:g} s"
            )
        self._limits = KeepLimits(keep_bytes, keep_seconds, keep_free)
        for name, limit in zip(("bytes", "seconds", "free"), self._limits, strict=True):
            if limit is not None and not 0 < limit < math.inf:
                raise RequestError(f"keep_{name}= must be more than 0, not {limit:g}")
        self.path, self._target = Path(path), Target.of(path, format, names)
        if self._target.form not in ("stem", "folder") or self._target.path != self.path:
            raise RequestError(f"periods go into a folder, and {path} names a file or a pipe")
        self._period, self._on_file = round(period), on_file
        self._options: dict[str, Any] = {"format": format, "names": names, "per_burst": per_burst}
        self._open: dict[tuple[str, int], PeriodSink] = {}
        self._counts: Counter[str] = Counter()
        self._store: Store | None = None
        self._tending: tuple[threading.Thread, threading.Event] | None = None
        self._lock, self._piped = threading.RLock(), False
        self._failure: Exception | None = None

    @property
    def summary_name(self) -> str:
        return str(self.path)

    def protect_input(self, source: Source) -> None:
        self._piped = source.length is None and not isinstance(source, FileSource)
        parent = self.path.resolve()
        for path in source.paths if isinstance(source, FileSource) and any(self._limits) else ():
            folder = path.resolve().parent
            if folder.parent == parent and is_period_name(folder.name):
                raise RequestError(f"the input lies in {self.path}, and could be removed there")

    def open(self, streams: Streams) -> None:
        self.close()
        self.check_streams(streams)
        for stream in streams:
            self._require_time(stream.start_ns)
        self._streams, self._clock = streams, PeriodClock(self._period)
        self._closed: list[Period] = []
        self._counts.clear()
        self._begun = False
        self._events = FileEvents(self.path, self._on_file)
        self._events.handler.open(live=self.live)
        with self._explaining():
            self._store = Store(self.path, self._limits, self._log_period)
            self._prune()
        if self.live:
            warm_up(self._target, streams)
        self._start()

    def check_streams(self, streams: Streams) -> None:
        for stream in streams:
            self._target.check_stream(stream)

    def resume(self, streams: Streams) -> None:
        if self._store is None:
            self.open(streams)
            return
        with contextlib.suppress(OSError):
            self._end_all()
        self._store.restore()
        self._prune()
        self._store.make_room(self._clock.now(live=self.live))
        self._clock.restart()
        self._start()

    def _start(self) -> None:
        self._current: PeriodSink | None = None
        self._by_lane: dict[int, PeriodSink] = {}
        self._losses: Counter[int] = Counter()
        self._failure = None
        if self.live:  # On a thread, as removing a large file takes longer than a radio can wait.
            done = threading.Event()
            self._tending = threading.Thread(target=self._tend, args=(done,), daemon=True), done
            self._tending[0].start()

    def write(self, chunk: Chunk) -> None:
        if self._store is None:
            raise RuntimeError("the RotatingSink is not open")
        self._pending = chunk.samples.size  # What no period has been given yet.
        try:
            with self._explaining():
                self._raise_failure()
                self._write(chunk)
        except Exception:
            self._counts["unwritten"] += self._pending
            raise

    def _write(self, chunk: Chunk) -> None:
        if chunk.stream.channels == ():
            return
        if chunk.stream.start_ns is None:
            self._require_time(None)
            chunk = self._clock.stamped(chunk, live=self.live)
        lane = chunk.stream.lane
        with self._lock:
            if not chunk.samples.size:
                self._mark(chunk)
            elif lane in self._losses:
                chunk = replace(chunk, lost=chunk.lost + self._losses.pop(lane))
            for key, piece in self._clock.cut(chunk):
                self._by_lane[lane] = sink = self._open.get(key) or self._begin(key, piece)
                if self._current not in (None, sink):
                    self._current.suspend()
                self._current = sink
                self._pending -= piece.samples.size
                sink.write(piece)
                if piece.burst and (end_ns := piece.stream.time_ns(piece.end) or 0) > sink.until_ns:
                    sink.until_ns, sink.overdue_since = end_ns, None
                self._end_passed(sink, piece)
                if not self.live and (self._closed or time.monotonic() > self._prune_at):
                    if self._closed and any(self._limits):  # Let on_file finish before removal.
                        self._events.handler.wait()
                    self._prune()
            if chunk.last:
                self._by_lane.pop(lane, None)
                self._losses.pop(lane, None)

    def counters(self) -> dict[str, int]:
        totals = Counter({"clipped": 0, **self._counts})
        for sink in list(self._open.values()):
            totals.update(sink.counters())
        return dict(totals) | (self._on_file.counters() if self._on_file else {})

    def final_error(self) -> Exception | None:
        return self._on_file.final_error() if self._on_file else None

    def finish(self) -> None:
        if self._on_file:  # The graph cannot stop a sink that is waiting in `close`.
            self.close()

    def stop(self) -> None:
        if self._on_file:
            self._on_file.stop()

    def close(self) -> None:
        if self._store is None:
            return
        try:
            with self._explaining():
                self._end_all()
                self._events.handler.wait()
                self._prune()
                self._raise_failure()
        finally:
            self._events.close()
            self._store.release()
            self._store = None

    def _end_all(self) -> None:
        if tending := self._tending:
            self._tending = None
            tending[1].set()
            tending[0].join()
        with self._lock, contextlib.ExitStack() as each:
            for key in reversed(self._open):
                each.callback(self._end, key)

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise explained(error, self.path) from None

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _require_time(self, start_ns: int | None) -> None:
        if start_ns is None and not (self.live or self._piped):
            raise RequestError(
                "periods are named by time, and this source has no timestamps; give it start_ns=, "
                "which may be now"
            )

    def _mark(self, chunk: Chunk) -> None:
        """The end of a burst or a loss goes to the period that has the samples before it."""
        if sink := self._by_lane.get(chunk.stream.lane):
            sink.write(chunk)
        elif chunk.lost:
            self._losses[chunk.stream.lane] += chunk.lost

    def _begin(self, key: tuple[str, int], piece: Chunk) -> PeriodSink:
        if len(self._open) >= _MAX_OPEN:
            self._end(next(iter(self._open)))
        store = self._store
        assert store
        if store.folder.is_gone():
            raise GoneError(self.path)
        header = store.number(self._clock.header(key[1], piece))
        if not self._begun:  # Only now is the time known, by which periods may be too old.
            self._begun = True
            store.make_room(self._clock.now(live=False))
        sink = PeriodSink(store.folder, header, self._clock.renewed, self._events, **self._options)
        self._open[key], sink.live = sink, self.live
        sink.open(self._streams)
        self._prune_at = 0.0
        report("rotation", "began", f"began the period {sink.path}", level=logging.INFO)
        return sink

    def _end_passed(self, current: PeriodSink, piece: Chunk) -> None:
        """Close the periods for which no lane can still bring samples."""
        if len(self._open) == 1:
            return
        stream, now = piece.stream, piece.stream.time_ns(piece.index) or 0
        fixed = stream.channels is None or isinstance(stream.origin, BankOrigin)
        alone = fixed and [s.lane for s in self._streams] == [stream.lane] == [*self._by_lane]
        skew = BILLION * _MAX_SKEW / min(s.rate for s in (stream, *self._streams))
        for key, sink in list(self._open.items()):
            distance = max(now - sink.until_ns, sink.header.start_ns - now)
            if sink is not current and (alone or distance > skew):
                self._end(key)

    def _end(self, key: tuple[str, int]) -> None:
        sink = self._open.pop(key)
        self._clock.closed(key)
        self._by_lane = {lane: each for lane, each in self._by_lane.items() if each is not sink}
        try:
            sink.close()
        finally:
            self._counts.update(sink.counters())
            self._closed += [journal.period for journal in sink.journals if journal.seal()]
            for journal in sink.journals:
                self._log_period(journal.period.path)

    def _log_period(self, path: Path) -> None:
        assert self._events.log
        self._events.log.follow(path)

    def _tend(self, done: threading.Event) -> None:
        """Close periods and keep the limits, even while no samples come."""
        try:
            while not done.wait(_TICK):
                with self._lock:
                    run, now = self._clock.now(live=True) or ("", 0)
                    for key, sink in list(self._open.items()):
                        since = sink.overdue_since or time.monotonic()
                        sink.overdue_since = (
                            since if run != key[0] or now >= sink.until_ns else None
                        )
                        if time.monotonic() - since > _LIVE_SKEW:
                            self._end(key)
                self._prune()
        except Exception as error:
            self._failure = error

    def _prune(self) -> None:
        assert self._store
        self._prune_at = time.monotonic() + _TICK
        with self._lock:
            closed, self._closed = self._closed, []
            writing, now = list(self._open.values()), self._clock.now(live=self.live)
        size = sum(sink.size() for sink in writing) if writing else None
        if not self._store.prune(closed, now, size) and writing:
            raise self._store.shortage()
