"""Keeps the failure of one output from ending the others."""

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable

from ...design.errors import RequestError
from ...design.events import report
from ..core.integer_chunk import chunk_of, unwidened
from ..core.node import Sink, Source
from ..core.stream import Chunk, Stream, Streams
from .files.write.folder import NO_SPACE

# Seconds between attempts. The first is made at once, unless the sink had only just resumed.
_FIRST_BACK_OFF, _MAX_BACK_OFF, _RECENT = 0.5, 4.0, 2.0


class RetryingSink(Sink):
    """Wraps a sink, so that the rest of the graph goes on when that fails.

    In a live run, an `OSError` such as a full disk is reported to the logger `phasebank.outputs`,
    and the sink's `resume` is tried until it succeeds. The samples in between are counted as
    `unwritten`, and marked as lost before the next. The graph raises `RuntimeError` at its end.

    A sink whose reader has left, or which refuses its samples for good, is given up. From a
    recording, where a failed run can be repeated, only a reader that leaves is tolerated.

    Args:
        sink: The sink. If it counts `unwritten` itself, that includes a chunk that it failed on.
        required: End the run rather than give the sink up, as suits the only output. A function
            is asked at that moment.

    Examples:
        >>> source = ArraySource(np.zeros(1000, complex), rate=1e6)
        >>> Flowgraph().connect(source, RetryingSink(FileSink("band.sigmf-meta"))).run()
    """

    def __init__(self, sink: Sink, *, required: bool | Callable[[], bool] = False) -> None:
        self.sink, self._is_required = sink, required if callable(required) else lambda: required
        self._retrying: threading.Thread | None = None
        self._reset(())

    @property
    def name(self) -> str:
        return self.sink.name

    @property
    def summary_name(self) -> str:
        return self.sink.summary_name

    def _reset(self, streams: Streams) -> None:
        self._streams: dict[int, Stream] = {stream.lane: stream for stream in streams}
        # By lane: the index after the last sample that was left out, and how many are to mark.
        self._losses: dict[int, tuple[int, int]] = {}
        self._counts: Counter[str] = Counter()
        self._error: Exception | None = None
        self._working, self._given_up, self._closing = True, False, threading.Event()
        self._failed_at, self._resumed_at, self._delay = 0.0, -_RECENT, 0.0
        self._fatal: Exception | None = None

    def protect_input(self, source: Source) -> None:
        self.sink.protect_input(source)

    def open(self, streams: Streams) -> None:
        self._end_retries()
        self._reset(streams)
        self.sink.live = self.live
        try:
            self.sink.open(streams)
        except OSError as error:
            if not (self.live and error.errno in NO_SPACE):  # Only a full disk is retried.
                raise
            self._fail(error)

    def check_streams(self, streams: Streams) -> None:
        self.sink.check_streams(streams)

    def write(self, chunk: Chunk) -> None:
        if self._fatal:
            raise self._fatal
        lane = chunk.stream.lane
        self._streams[lane] = chunk.stream
        if not self._working:
            self._leave_out(chunk)
        else:
            if self._losses and (loss := self._losses.pop(lane, None)):
                marks = chunk.lost + loss[1], chunk.last, chunk.burst
                chunk = chunk_of(unwidened(chunk), chunk.index, chunk.stream, *marks)
            try:
                self.sink.write(chunk)
            except Exception as error:
                self._fail(error)
                if "unwritten" not in self.sink.counters():
                    self._leave_out(chunk)
        if chunk.last:
            del self._streams[lane]
            self._losses.pop(lane, None)

    def finish(self) -> None:
        self._end_retries()
        if not (self._working or self._given_up):
            self._resume()
        if self._fatal:  # From `resume`, with no chunk since.
            raise self._fatal
        for lane, (end, lost) in list(self._losses.items()):
            if self._working and lost:  # `write` adds the loss.
                self.write(Chunk(self._streams[lane].zeros(0), end, self._streams[lane]))
        if self._working:
            try:
                self.sink.finish()
            except Exception as error:
                self._fail(error)

    def stop(self) -> None:
        self.sink.stop()

    def close(self) -> None:
        self._end_retries()
        try:
            self.sink.close()
        except Exception as error:
            if (self._working and not self._fatal) or not _is_outside_fault(error):
                self._fail(error)

    def counters(self) -> dict[str, int]:
        totals = Counter(self.sink.counters())
        totals.update({"failures": 0, "unwritten": 0, **self._counts})
        return dict(totals)

    def final_error(self) -> Exception | None:
        if self._error is None:
            return self.sink.final_error()
        return RuntimeError(f"an output failed during the run: {self._error}")

    def _leave_out(self, chunk: Chunk) -> None:
        lost = self._losses.get(chunk.stream.lane, (0, 0))[1] + chunk.lost
        self._losses[chunk.stream.lane] = chunk.end, lost + chunk.end - chunk.index
        self._counts["unwritten"] += unwidened(chunk).size

    def _fail(self, error: Exception) -> None:
        left = isinstance(error, BrokenPipeError)
        passing = isinstance(error, OSError) and not left
        tolerated = left or (self.live and _is_outside_fault(error))
        if not tolerated or (not passing and self._is_required()):
            self._fatal = error
            raise error
        self._working, self._given_up = False, not passing
        if left:
            report(
                "outputs", "left", f"the reader of {self.summary_name} has left; the run goes on"
            )
            return
        self._error, self._counts["failures"] = error, self._counts["failures"] + 1
        retries = passing and not self._closing.is_set()
        report("outputs", "failure", f"{error}; {'trying again' if retries else 'given up'}")
        if retries:
            if time.monotonic() - self._resumed_at > _RECENT:
                self._delay = 0.0
            self._failed_at = time.monotonic()
            # On a thread, since a slow disk must not hold up the samples of the other outputs.
            self._retrying = threading.Thread(target=self._retry, name="retry", daemon=True)
            self._retrying.start()

    def _retry(self) -> None:
        while not (self._given_up or self._closing.wait(self._delay)):
            self._delay = min(max(2 * self._delay, _FIRST_BACK_OFF), _MAX_BACK_OFF)
            if self._resume():
                return

    def _resume(self) -> bool:
        try:
            with contextlib.suppress(OSError):
                self.sink.resume(tuple(self._streams.copy().values()))
                self._resumed_at = time.monotonic()
                outage = self._resumed_at - self._failed_at
                report(
                    "outputs", "resumed", f"{self.summary_name} works again after {outage:.1f} s"
                )
                self._working = True
                return True
        except Exception as error:
            self._given_up = True
            if not _is_outside_fault(error) or self._is_required():
                self._fatal = error
            else:
                report("outputs", "failure", f"{self.summary_name} is given up: {error}")
        return False

    def _end_retries(self) -> None:
        self._closing.set()
        if self._retrying:
            self._retrying.join()


def _is_outside_fault(error: Exception) -> bool:
    """Whether it is how a sink reports a failure, and not a bug."""
    return isinstance(error, OSError | RequestError) or type(error) is RuntimeError
