"""Lists the lanes, rows and runs of a recording, and takes a row from them."""

from collections.abc import Iterable
from numbers import Integral

from .....design.errors import RequestError
from .....design.events import warn
from ....core.rows import as_signal
from ....core.segments import SampleRun
from ....core.stream import Channel, Stream, Streams
from ....core.units import format_hertz
from ..channel_choice import as_hertz, same_name
from .runs import RecordingGroup

_LEAST_WHOLE_HERTZ = 10_000
"""A smaller whole number is a mistaken row rather than a frequency."""


def rows_of(streams: Iterable[Stream]) -> list[tuple[Stream, int]]:
    """Each channel's stream and row, by key. In a rotated recording it may be in several lanes."""
    rows: dict[object, tuple[Stream, int]] = {}
    for stream in streams:
        for row, key in enumerate(row_keys(stream)):
            rows.setdefault(key, (stream, row))
    return sorted(rows.values(), key=lambda each: row_keys(each[0])[each[1]][0])


def row_keys(stream: Stream) -> list[tuple[int, float]]:
    """What tells each row from the others of a source: its channel's key and its rate."""
    return [(channel.key, stream.rate) for channel in stream.channels or [Channel(-1, 0.0)]]


def first_streams(lanes: list[RecordingGroup]) -> Streams:
    """How each lane begins."""
    firsts: dict[int, Stream] = {}
    for lane in lanes:
        firsts.setdefault(lane.runs[0].stream.lane, lane.runs[0].stream)
    return tuple(firsts.values())


def pick(lanes: list[RecordingGroup], choice: int | float | str) -> list[RecordingGroup]:
    """One channel as a plain signal."""
    rows = rows_of(first_streams(lanes))
    row = _chosen_row(rows, choice)
    wanted = row_keys(rows[row][0])[rows[row][1]]
    having = ((lane, row_keys(lane.runs[0].stream)) for lane in lanes)
    return [_row(lane, keys.index(wanted)) for lane, keys in having if wanted in keys]


def _chosen_row(rows: list[tuple[Stream, int]], choice: int | float | str) -> int:
    """A whole number is a row if there is such a row. A name goes before a frequency."""
    if isinstance(choice, Integral) and 0 <= int(choice) < len(rows):
        return int(choice)
    names = [stream.channels[k].name if stream.channels else "" for stream, k in rows]
    exact = [row for row, name in enumerate(names) if name == str(choice) != ""]
    named = exact or [
        row for row, name in enumerate(names) if name and same_name(name, str(choice))
    ]
    if len(named) > 1:
        raise RequestError(f"{len(named)} channels have the name {choice}; give a frequency or row")
    if named:
        return named[0]
    hertz = as_hertz(choice)
    if hertz is None:
        known = ", ".join(repr(name) for name in list(filter(None, names))[:8]) or "none"
        raise RequestError(f"no channel has the name {choice!r}; the names here are: {known}")
    if isinstance(choice, Integral) and hertz < _LEAST_WHOLE_HERTZ:
        raise RequestError(f"there is no row {choice}; the rows count from 0 to {len(rows) - 1}")
    centers = [float(stream.frequencies[k]) for stream, k in rows]
    row = min(range(len(rows)), key=lambda each: abs(centers[each] - hertz))
    nearest, distance = format_hertz(centers[row]), abs(centers[row] - hertz)
    if not distance <= rows[row][0].rate / 2:
        raise RequestError(f"no channel holds {format_hertz(hertz)}; the nearest is at {nearest}")
    if distance > 1:
        warn(f"no channel is centred on {format_hertz(hertz)}, so the one at {nearest} is read")
    return row


def _row(lane: RecordingGroup, k: int) -> RecordingGroup:
    if lane.runs[0].stream.channels is None:
        return lane
    picked = [run._replace(stream=as_signal(run.stream, k)) for run in lane.runs]
    if lane.recordings[0].rows > 1:
        return RecordingGroup(lane.recordings, picked, k)
    return RecordingGroup([lane.recordings[k]], picked)


def joined_runs(lanes: list[RecordingGroup]) -> list[SampleRun]:
    """Each lane's runs, with those made one that only the end of a period separates."""
    joined: list[SampleRun] = []
    for run in sorted((run for lane in lanes for run in lane.runs), key=lambda r: r.stream.lane):
        last = joined[-1] if joined else None
        if last and (run.first, run.stream, run.lost) == (last.end, last.stream, 0):
            joined[-1] = last._replace(end=run.end)
        else:
            joined.append(run)
    return joined
