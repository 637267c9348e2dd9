"""The span of a recording that `start`, `duration` and `end` ask for."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from .....design.errors import RequestError
from ....core.duration import check_seconds, index_at
from ....core.segments import SampleRun
from ..timestamps import nanoseconds
from .runs import ENDLESS, RecordingGroup


class TimeWindow:
    """The arguments are those of `FileSource`.

    Attributes:
        duration: The most seconds that it holds, if that is known without the recording.
    """

    def __init__(
        self, start: float | datetime, duration: float | None, end: float | datetime | None
    ) -> None:
        if isinstance(start, datetime):
            start = start.replace(tzinfo=start.tzinfo or UTC)
        elif not 0 <= start < math.inf:
            raise RequestError(f"start= must be 0 seconds or more, not {start}")
        check_seconds(duration=duration)
        if end is not None and duration is not None:
            raise RequestError("end= and duration= each say where to stop; give one")
        if isinstance(end, datetime):
            end = end.replace(tzinfo=end.tzinfo or UTC)
        else:
            check_seconds(end=end)
        if end is not None and isinstance(start, datetime) == isinstance(end, datetime):
            duration = _seconds_between(start, end)
            if duration <= 0:
                raise RequestError("end= must be later than start=")
        self.start, self.duration, self._end = start, duration, end

    def of(self, lanes: list[RecordingGroup], path: Path) -> list[RecordingGroup]:
        """Raises RequestError if no sample is left."""
        start, end, duration = self.start, self._end, self.duration
        if isinstance(start, datetime):
            start = _seconds_until(lanes, nanoseconds(start))
        if end is not None:
            end = _seconds_until(lanes, nanoseconds(end)) if isinstance(end, datetime) else end
            duration = end - start
        kept = _cut(lanes, start, duration) if duration is None or duration > 0 else []
        if not kept:
            runs = [run for lane in lanes for run in lane.runs]
            lasts = max(r.end / r.stream.rate for r in runs) - runs[0].first / runs[0].stream.rate
            limit = "duration" if end is None else "end"
            raise RequestError(
                f"start= and {limit}= leave no samples of {path}, which lasts {lasts:.6g} s"
            )
        return kept


def _seconds_between(start: Any, end: Any) -> float:
    return float((end - start).total_seconds() if isinstance(end, datetime) else end - start)


def _seconds_until(lanes: list[RecordingGroup], time_ns: int) -> float:
    """From the first sample to this time, or 0 if that is earlier."""
    runs = sorted(
        (run for lane in lanes for run in lane.runs), key=lambda r: r.first / r.stream.rate
    )
    times = [run.stream.time_ns(run.first) for run in runs]
    known = [(run, at) for run, at in zip(runs, times, strict=True) if at is not None]
    if not known:
        raise RequestError("the recording has no start time, so give start= and end= in seconds")
    for run, at in known:
        if time_ns < at + 1e9 * run.length / run.stream.rate or run is known[-1][0]:
            break
    seconds = run.first / run.stream.rate - runs[0].first / runs[0].stream.rate
    return max(seconds + (time_ns - at) / 1e9, 0.0)


def _cut(lanes: list[RecordingGroup], start: float, duration: float | None) -> list[RecordingGroup]:
    """What is left from `start` seconds after the first sample on, gaps counted."""
    if not (start or duration):
        return lanes
    begins = min(lane.runs[0].first / lane.runs[0].stream.rate for lane in lanes)
    kept = []
    for lane in lanes:
        # Counted from the lane's own start, as an index may be too large for a float.
        base, rate = lane.runs[0].first, lane.runs[0].stream.rate
        first = base + index_at(begins - base / rate + start, rate)
        end = first + index_at(duration or ENDLESS, rate)
        parts = [_clipped(run, first if start else -ENDLESS, end) for run in lane.runs]
        if parts := [part for part in parts if part.length or part.lost]:
            kept.append(replace(lane, runs=parts))
    sampled = {run.stream.lane for lane in kept for run in lane.runs if run.length}
    return [lane for lane in kept if lane.runs[0].stream.lane in sampled]


def _clipped(run: SampleRun, first: int, end: int) -> SampleRun:
    """The part of a run between two indices, with as much of its loss as lies between them."""
    loss_end = min(run.first, end)
    lost = max(loss_end - max(run.first - run.lost, first), 0)
    part = run.within(first, end) or run._replace(first=loss_end, end=loss_end)
    return part._replace(lost=lost)
