"""Turns the captures of a recording or a set into runs: each stored sample's index and time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from .....design.errors import RequestError
from .....design.events import warn
from ....core.origin import ExtractOrigin
from ....core.rows import as_signal
from ....core.segments import SampleRun
from ....core.stream import Channel, Stream
from ..recording import Capture, Recording
from ..timestamps import plausible

ENDLESS = 1 << 62
"""An index that no stream reaches."""


@dataclass
class RecordingGroup:
    """Recordings that were sampled together, and so are the rows of one lane."""

    recordings: list[Recording]
    runs: list[SampleRun]
    row: int | None = None
    """The one row that is wanted of a recording with several."""


def _runs(recording: Recording, length: int) -> list[SampleRun]:
    """The runs in the first `length` stored samples. Only the last may be empty."""
    found: list[SampleRun] = []
    for run in _captured(recording, length):
        last = found[-1] if found else None
        if last and not last.length:
            found[-1] = run._replace(lost=last.lost + run.lost)
        elif last and (run.first, run.stream, run.lost) == (last.end, last.stream, 0):
            found[-1] = last._replace(end=run.end)
        else:
            found.append(run)
    return found


def _captured(recording: Recording, length: int) -> Iterator[SampleRun]:
    assert recording.encoding and recording.rate
    rows = tuple(Channel(k, 0.0) for k in range(recording.rows)) if recording.rows > 1 else None
    stream = Stream(recording.rate, real=recording.encoding.real, origin=recording.origin)
    ends = [*(capture.position for capture in recording.captures[1:]), length]
    expected: int | None = None
    for capture, end in zip(recording.captures, ends, strict=True):
        count = min(end, length) - capture.position
        may_mark_loss = capture.lost or (capture.position == length and capture.global_index)
        if count < 0 or not (count or may_mark_loss):
            continue
        stream = replace(
            stream,
            center=capture.center,
            delay=capture.delay,
            channels=rows or (capture.channel and (capture.channel,)),
        )
        index, lost, stream = _place(capture, expected, stream)
        times = stream.start_ns, stream.time_ns(index)
        if index >= ENDLESS or not all(plausible(time or 0) for time in times):
            raise RequestError("the times, indices and rate in its metadata do not fit together")
        if count or lost:
            yield SampleRun(index, index + count, stream, lost, capture.position)
        expected = index + count


def _place(capture: Capture, expected: int | None, stream: Stream) -> tuple[int, int, Stream]:
    """The index of a capture's first sample, the loss before it, and the stream with its time."""
    index = max(capture.global_index or 0, expected or 0)
    jump = 0 if expected is None else index - expected
    lost = jump if capture.lost is None else capture.lost
    if capture.time_ns is None:
        return index, lost, stream
    predicted = stream.time_ns(index)
    if predicted is not None:
        late = capture.time_ns - predicted
        exact = capture.lost is not None
        if abs(late) < (1 if exact else max(capture.tick_ns, 1e9 / stream.rate)):
            return index, lost, stream
        if late > 0 and capture.global_index is None:  # Only the timestamp shows this gap.
            index += round(late * 1e-9 * stream.rate)
    start_ns = capture.time_ns - round(1e9 * stream.seconds(index))
    return index, lost, replace(stream, start_ns=start_ns)


def single(recording: Recording, length: int) -> RecordingGroup:
    """One recording. A channel read by itself is a plain signal at its own frequency."""
    found = _runs(recording, length)
    if recording.rows == 1 and recording.captures[0].channel:
        found = [run._replace(stream=as_signal(run.stream, 0)) for run in found]
    return RecordingGroup([recording], found)


def grouped(recordings: list[Recording], lengths: list[int]) -> list[RecordingGroup]:
    """A lane for each group of recordings with the same rate, gaps and length."""
    members = [_runs(*pair) for pair in zip(recordings, lengths, strict=True)]
    if any(recording.rows > 1 for recording in recordings):
        raise RequestError("a recording in it has several channels itself; name that one alone")
    if not all(recording.captures[0].channel for recording in recordings):
        members = _as_channels(recordings, members)
    if recordings[0].unfinished:
        members = _trimmed_to_shortest(members, in_step=len({r.lane for r in recordings}) == 1)
    groups: dict[object, list[int]] = {}
    for place in sorted(range(len(members)), key=lambda place: _key(members[place])):
        timing = tuple(_timing(run) for run in members[place])
        groups.setdefault((recordings[place].lane, timing), []).append(place)
    if len({(_key(member), member[0].stream.rate) for member in members}) < len(members):
        raise RequestError("it holds channels of different runs; keep each set in its own folder")
    return [
        RecordingGroup(
            [recordings[p] for p in places], _stacked([members[p] for p in places], lane)
        )
        for lane, places in enumerate(groups.values())
    ]


def _key(member: list[SampleRun]) -> int:
    return (member[0].stream.channels or ())[0].key


def _timing(run: SampleRun) -> tuple[object, ...]:
    s = run.stream
    return run.first, run.length, run.lost, s.rate, s.center, s.real, s.start_ns, s.delay


def _as_channels(
    recordings: list[Recording], members: list[list[SampleRun]]
) -> list[list[SampleRun]]:
    """Number the recordings of another program's collection, and centre them on the first."""
    center = members[0][0].stream.center

    def as_channel(run: SampleRun, key: int) -> SampleRun:
        offset = float(run.stream.frequencies[0]) - (center or 0.0)
        channel = Channel(key, offset, (recordings[key].metadata or recordings[key].path).stem)
        return run._replace(stream=replace(run.stream, center=center, channels=(channel,)))

    return [[as_channel(run, key) for run in member] for key, member in enumerate(members)]


def _trimmed_to_shortest(members: list[list[SampleRun]], *, in_step: bool) -> list[list[SampleRun]]:
    """Cut a bank's channels to one length, as a killed writer leaves some longer than others."""
    first, ends = members[0][0], [member[-1].end for member in members]
    bank = not isinstance(first.stream.origin, ExtractOrigin | None) and all(
        (m[0].first, m[0].stream.rate) == (first.first, first.stream.rate) for m in members
    )
    warning = (
        "these channels were not finished: they end early, and may hold zeros if run in parallel"
    )
    if not (bank and in_step) or min(ends) == max(ends):
        warn(warning)
        return members
    warn(
        f"{warning}; up to {max(ends) - min(ends)} samples that only some of them hold are left "
        "out, but each can be read whole by itself"
    )
    return [[part for r in member if (part := r.within(0, min(ends)))] for member in members]


def _stacked(members: list[list[SampleRun]], lane: int) -> list[SampleRun]:
    stacked = []
    for same in zip(*members, strict=True):
        channels = tuple(channel for run in same for channel in run.stream.channels or ())
        stream = replace(same[0].stream, channels=channels, lane=lane)
        stacked.append(same[0]._replace(stream=stream))
    return stacked
