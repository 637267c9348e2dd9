"""Reads the periods of a rotated recording as one stream.

With a squelch, the gap of a restart runs from the last burst before it to the first after it. Runs
that overlap in time are read one after the other, with a warning.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path

from .....design.errors import RequestError
from .....design.events import warn
from ....core.origin import BankOrigin, QmfOrigin
from ....core.segments import SampleRun
from ....core.stream import Channel, Stream
from ..formats import sigmf
from ..formats.periods import JOURNAL, Period, is_period_name, periods_in, read_journal
from ..timestamps import BILLION, format_time, nanoseconds
from .probe import naming, refuse_calls
from .runs import RecordingGroup, grouped, single
from .samples import SampleReader
from .selection import row_keys

_MARGIN_NS = 2 * BILLION
"""More than the filters' delay, by which a sample's time differs from its index."""
_MAX_DRIFT = 0.01
"""The most by which corrections for drift move a run's times against its indices, as a fraction."""

# A channel's key and sample rate.
_Row = tuple[int, float]


def is_rotated(path: Path) -> bool:
    """Whether this is one period, or a folder with periods and no set of its own."""
    if not path.is_dir():
        return False
    if (path / JOURNAL).is_file():
        return not any(path.glob(f"*{sigmf.COLLECTION}"))
    periods = (each for each in path.iterdir() if is_period_name(each.name))
    found = any((each / JOURNAL).is_file() for each in periods)
    return found and not any(path.glob(f"*{sigmf.COLLECTION}"))


class PeriodReader:
    """Gives the periods' samples one count of indices, in which a restart is a marked gap.

    Only the periods from `start` to `start + duration` are opened, and the first and last of each
    run before that, which place the runs. `start` is a time, or seconds after the first sample.

    Attributes:
        groups: The recordings in order. A lane goes on through many groups.
        readers: One for each of the recordings.
    """

    def __init__(self, path: Path, start: float | datetime, duration: float | None) -> None:
        self.groups: list[RecordingGroup] = []
        self.readers: list[SampleReader] = []
        self._start, self._duration = start, duration or math.inf
        self._origin_ns = self._first_ns = self._lag_ns = 0
        # The `start_ns` of this run's first and latest samples, which differ by its drift.
        self._base_ns: int | None = None
        self._latest_ns = 0
        self._ends: dict[_Row, int] = {}
        self._interrupted: set[_Row] = set()
        self._lanes: dict[tuple[_Row, ...], int] = {}
        self._known: dict[tuple[float, str], int] = {}
        self._keys: dict[int, int] = {}
        self._unfinished = 0
        with naming(path):
            if (path / JOURNAL).is_file():
                self._add(self._open(path))
            for run in _runs_in(path):
                self._add_run(run)
            if not self.groups:
                refuse_calls(path)
                raise RequestError(
                    "it has no period with samples in SigMF; for other formats, name a file"
                )
        if self._unfinished:
            message = f"{self._unfinished} of the periods in {path} were not closed, and end early"
            warn(message)

    def _add_run(self, periods: list[Period]) -> None:
        self._keys, self._interrupted = {}, set(self._ends)
        if self._base_ns is not None:
            self._origin_ns, self._base_ns = self._origin_ns + self._latest_ns - self._base_ns, None
        present, placed = {period.header.sequence for period in periods}, False
        for period in periods:
            header = period.header
            if header.sequence - 1 not in present and period is not periods[0]:
                self._interrupted = set(self._ends)
            early, late = self._outside(period) if self.groups else (False, False)
            if late and placed:
                return
            # The last but one, too, since a killed run may have left its last period empty.
            if early and placed and period not in periods[-2:]:
                self._interrupted = set()
            elif self._add(self._open(period.path)):
                placed = True
            else:
                self._interrupted = set(self._ends)
            if late:
                return

    def _outside(self, period: Period) -> tuple[bool, bool]:
        """Whether it lies before the wanted time, and whether after."""
        header, start, first = period.header, self._start, self._first_ns - self._lag_ns
        wanted = nanoseconds(start) if isinstance(start, datetime) else first + BILLION * start
        counted = 0 if isinstance(start, datetime) else BILLION * start
        early = header.end_ns + header.overrun_ns + _MARGIN_NS + _MAX_DRIFT * counted < wanted
        until = (
            max(wanted, first) + _MAX_DRIFT * counted + BILLION * self._duration * (1 + _MAX_DRIFT)
        )
        return early, header.start_ns - _MARGIN_NS > until

    def _open(self, folder: Path) -> list[RecordingGroup]:
        try:
            names = read_journal(folder / JOURNAL)[1]
            paths = sorted(folder / name for name in names if name == Path(name).name)
            readers = [SampleReader(recording) for recording in sigmf.read_period(paths)]
        except FileNotFoundError:  # Retention has just removed the period.
            return []
        except ValueError as error:
            raise RequestError(f"in {folder.name}, {error}") from None
        readers = [reader for reader in readers if reader.length]
        if not readers:
            return []
        self.readers += readers
        recordings = [reader.recording for reader in readers]
        self._unfinished += recordings[0].unfinished
        if recordings[0].captures[0].channel:
            with warnings.catch_warnings(action="ignore"):  # One warning covers all periods.
                groups = grouped(recordings, [reader.length for reader in readers])
        else:
            groups = [single(reader.recording, reader.length) for reader in readers]
        for recording in recordings:
            del recording.captures[1:]  # Months of captures would take much memory.
        return sorted(filter(lambda group: group.runs, groups), key=lambda g: _time_ns(g.runs[0]))

    def _add(self, groups: list[RecordingGroup]) -> bool:
        if not groups:
            return False
        if self._base_ns is None:
            self._base_ns = groups[0].runs[0].stream.start_ns or 0
        self._latest_ns = groups[-1].runs[-1].stream.start_ns or 0
        if not self.groups:
            head = min((group.runs[0] for group in groups), key=lambda r: r.first / r.stream.rate)
            self._origin_ns = self._base_ns
            self._first_ns = _time_ns(head)
        for group in groups:
            group.runs = [run._replace(stream=self._relabelled(run.stream)) for run in group.runs]
        if (overlap := max(map(self._overlap_ns, groups))) > 0:
            self._lag_ns += overlap
            if overlap > BILLION // 1000:
                when = format_time(_time_ns(groups[0].runs[0]))
                message = f"the periods overlap at {when}; they are read one after the other"
                warn(message)
        self.groups += map(self._placed, groups)
        return True

    def _shift(self, stream: Stream) -> int:
        """What is added to the indices of this run, at a stream's rate."""
        offset_ns = (self._base_ns or 0) - self._origin_ns + self._lag_ns
        step = _index_step(stream)
        return step * round(offset_ns * Fraction(stream.rate) / BILLION / step)

    def _gap(self, run: SampleRun, rows: tuple[_Row, ...]) -> int | None:
        """The samples since these rows' last, if they have had any."""
        ends = [self._ends[row] for row in rows if row in self._ends]
        return run.first + self._shift(run.stream) - max(ends) if ends else None

    def _overlap_ns(self, group: RecordingGroup) -> int:
        run = group.runs[0]
        gap = self._gap(run, _rows(run.stream)) or 0
        step = _index_step(run.stream)
        return math.ceil(-(gap // step * step) * BILLION / run.stream.rate)

    def _placed(self, group: RecordingGroup) -> RecordingGroup:
        head = group.runs[0]
        rows, shift = _rows(head.stream), self._shift(head.stream)
        lane = self._lanes.setdefault(rows, len(self._lanes))
        if broken := tuple(self._interrupted.intersection(rows)):
            lost = head.first + shift - min(self._ends[row] for row in broken)
            group.runs[0] = head._replace(lost=lost)
            self._interrupted -= set(rows)
        elif not any(row in self._ends for row in rows):
            group.runs[0] = head._replace(lost=min(head.lost, head.first + shift))
        earlier = round(shift * BILLION / Fraction(head.stream.rate))
        runs = []
        for run in group.runs:
            stream = replace(run.stream, lane=lane, start_ns=(run.stream.start_ns or 0) - earlier)
            runs.append(run._replace(first=run.first + shift, end=run.end + shift, stream=stream))
        self._ends |= dict.fromkeys(rows, runs[-1].end)
        return replace(group, runs=runs)

    def _relabelled(self, stream: Stream) -> Stream:
        """Runs may number their channels differently, so each takes the key that it had before."""
        if not stream.channels or isinstance(stream.origin, BankOrigin | QmfOrigin):
            return stream
        return replace(stream, channels=tuple(self._keyed(c, stream) for c in stream.channels))

    def _keyed(self, channel: Channel, stream: Stream) -> Channel:
        identity = round((stream.center or 0.0) + channel.offset, 3), channel.name
        if channel.key not in self._keys:
            key, used = self._known.get(identity), {*self._known.values(), *self._keys.values()}
            if key is None or key in self._keys.values():
                key = max(used) + 1 if channel.key in used else channel.key
            self._keys[channel.key] = key
        self._known.setdefault(identity, self._keys[channel.key])
        return channel._replace(key=self._keys[channel.key])


def _runs_in(parent: Path) -> Iterator[list[Period]]:
    runs: dict[str, list[Period]] = {}
    for period in periods_in(parent):
        if not period.expired:
            runs.setdefault(period.header.run, []).append(period)
    yield from sorted(runs.values(), key=lambda run: (run[0].header.first_ns, run[0].order))


def _rows(stream: Stream) -> tuple[_Row, ...]:
    return tuple(row_keys(stream))


def _time_ns(run: SampleRun) -> int:
    return run.stream.time_ns(run.first) or 0


def _index_step(stream: Stream) -> int:
    """A merge turns QMF halves and oversampled channels by their index modulo 4."""
    origin = stream.origin
    turned = isinstance(origin, BankOrigin) and origin.oversample > 1
    return 4 if turned or isinstance(origin, QmfOrigin) else 1
