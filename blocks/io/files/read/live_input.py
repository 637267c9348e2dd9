"""Reads a live pipe as a radio is read: its writer never waits, and every loss is a gap.

A writer that filled the pipe during the start has dropped samples. If it then sends a queue of its
own, as rtl_sdr does, the stream begins after that. Otherwise the first pipeful is kept, and a gap
of unknown length follows, which may be given as one sample.
"""

import threading
from collections.abc import Generator, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from .....design.events import report
from .....kernels.simd.integer_samples import AnySamples
from ...live.backlog import Backlog
from ...live.clock import Watchdog
from ...live.timeline import Timeline
from ...live.utc import UtcTracker
from ..content import Pipe

BACKLOG_BYTES = 1 << 27

# Seconds: the shortest unreported loss that is looked for, as a writer's timing is unknown.
_LEAST_LOSS = 0.25
# Seconds without samples after which those that are held go on.
_SILENCE = 1.0
# Seconds for which a blocked writer must keep the sample rate, within a fraction, to have caught
# up, and the most seconds that it gets for that.
_PACED, _PACE_TOLERANCE, _MAX_CATCH_UP = 0.4, 0.2, 5.0
# Bytes beyond which a start-up burst came from the writer's own queue, and not just the pipe.
_MAX_PIPED = 128 << 10


class _Arrival(NamedTuple):
    """Samples, how many the pipe gave up to their end, and the host time at which they came."""

    samples: AnySamples
    end: int
    time: float
    after_hole: bool = False


def indexed(parts: Iterable[AnySamples]) -> Generator[tuple[int, AnySamples], None, None]:
    """Consecutive samples, each part with the index of its first."""
    index = 0
    for samples in parts:
        yield index, samples
        index += samples.shape[-1]


def live_samples(
    parts: Iterator[AnySamples], pipe: Pipe, rate: float, frame: int, blocked: bool, utc: UtcTracker
) -> Generator[tuple[int, AnySamples], None, None]:
    """As `indexed`, but the index jumps over the samples that were lost.

    Args:
        parts: The samples, read from `pipe`.
        frame: The bytes of one sample in the pipe.
        blocked: Whether the pipe was full before the reading began.
        utc: Is told when the samples came, before they are given.
    """
    backlog = Backlog[_Arrival](BACKLOG_BYTES, lambda arrival: arrival.samples.nbytes)
    reader = threading.Thread(
        target=_fill, args=(backlog, parts, pipe), name="pipe reader", daemon=True
    )
    reader.start()
    try:
        arrivals = _arrivals(backlog)
        first, origin = _caught_up(arrivals, rate, frame) if blocked else ([], 0)
        yield from _placed(chain(first, arrivals), rate, origin, utc)
        if backlog.error:
            raise backlog.error
    finally:
        pipe.stopped.set()
        reader.join()


def _fill(backlog: Backlog[_Arrival], parts: Iterator[AnySamples], pipe: Pipe) -> None:
    try:
        for index, samples in indexed(parts):
            backlog.put(_Arrival(samples, index + samples.shape[-1], pipe.arrived))
        backlog.end()
    except Exception as error:
        backlog.end(error)


def _arrivals(backlog: Backlog[_Arrival]) -> Iterator[_Arrival | None]:
    """What is queued, with None for a silence and for the end."""
    silence = Watchdog(_SILENCE)
    while not backlog.exhausted:
        if (arrival := backlog.get(_SILENCE / 10)) or silence.expired():
            yield arrival
            silence.reset()
    yield None


def _caught_up(
    arrivals: Iterator[_Arrival | None], rate: float, frame: int
) -> tuple[list[_Arrival], int]:
    """The first arrivals to keep from a writer that was blocked, and the samples before them.

    A radio's program drops samples while it is blocked, and then sends its queue in a burst. The
    hole may be anywhere in that, so the stream begins after it. A writer that has no queue leaves
    its hole after one pipeful. One that never keeps to the sample rate is no radio, and has none.
    """
    seen: list[_Arrival] = []
    while arrival := next(arrivals):
        seen.append(arrival)
        first = seen[0]
        if since := next((a for a in reversed(seen) if arrival.time - a.time >= _PACED), None):
            pace = (arrival.end - since.end) / (arrival.time - since.time) / rate
            if abs(pace - 1) < _PACE_TOLERANCE:
                if frame * (since.end - rate * (since.time - first.time)) > _MAX_PIPED:
                    return [arrival], arrival.end - arrival.samples.shape[-1]
                seen[1] = seen[1]._replace(after_hole=True)
                break
        held = sum(each.samples.nbytes for each in seen)
        if arrival.time - first.time > _MAX_CATCH_UP or held > BACKLOG_BYTES:
            break
    return seen, 0


def _placed(
    arrivals: Iterable[_Arrival | None], rate: float, end: int, utc: UtcTracker
) -> Iterator[tuple[int, AnySamples]]:
    timeline = Timeline(rate, _LEAST_LOSS * rate)
    held: list[tuple[int, AnySamples]] = []
    for arrival in arrivals:
        if arrival:
            if arrival.after_hole:
                timeline.interrupt("the live input waited while this program started")
            count, end = arrival.end - end, arrival.end
            dropped = count - arrival.samples.shape[-1]
            _report("the graph fell behind its live input: lost", dropped, rate)
            held.append((timeline.place(count, None, arrival.time) + dropped, arrival.samples))
        gaps = timeline.settle(final=not arrival)
        for gap in gaps:
            cause = gap.cause or "the live input gave fewer samples than the time that passed"
            _report(f"{cause}: lost about", gap.length, rate)
        if not timeline.holding:
            if arrival:
                utc.observe(timeline.index / rate, arrival.time)
            for index, samples in held:
                yield index + sum(gap.length for gap in gaps if gap.at <= index), samples
            held.clear()


def _report(cause: str, lost: int, rate: float) -> None:
    if lost:
        report("inputs", "loss", f"{cause} {lost:,} samples ({lost / rate:.3g} s)", lost=lost)
