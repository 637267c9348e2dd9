"""Plays recordings."""

import bisect
import heapq
import math
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .....design.errors import RequestError
from .....kernels.memory import empty_output
from .....kernels.simd.integer_samples import AnySamples
from ....core.integer_chunk import chunk_of
from ....core.node import CHUNK
from ....core.segments import SampleRun, SeekableSource
from ....core.stream import Chunk, Samples, Stream, Streams
from ...clipping import ClipMeter
from ...live.clock import host_time
from ...live.utc import UtcTracker
from ..content import File, Pipe
from ..descriptors import Descriptors
from ..formats.raw import bare
from ..recording import Recording
from ..timestamps import plausible
from .live_input import indexed, live_samples
from .period_reader import PeriodReader, is_rotated
from .probe import Overrides, completed, label, locate, missing, naming, probe
from .runs import ENDLESS, RecordingGroup, grouped, single
from .samples import SampleReader, piped
from .selection import first_streams, joined_runs, pick
from .time_window import TimeWindow

_MAX_PPM = 1000

# A chunk's time in seconds, its lane, and how to read it.
_Planned = tuple[float, int, Callable[[ClipMeter | None], Chunk]]


class FileSource(SeekableSource):
    """Plays a recording, a set of channels, standard input or a named pipe.

    Formats and compression are told apart by name and content. An option overrides the header,
    which overrides the name, and nothing is guessed. A folder or collection of channels gives a
    row a channel, and the folder of a `RotatingSink` one stream through all its periods.

    Args:
        path: The file, a SigMF stem, a folder of channels, or `-`.
        rate: The sample rate in Hz.
        center: The centre frequency in Hz.
        format: The sample type, such as `cu8`, `cs16`, `cf32`, or `s16` for a real signal.
        start_ns: When the first sample was taken, in nanoseconds since 1970 UTC. With `"now"`, a
            pipe is stamped by this computer's clock as its first samples come.
        swap_iq: Exchange I and Q, which mirrors the spectrum.
        zero: The stored value that means 0 in unsigned samples, such as 127.4 for `cu8`.
        ppm: How fast the recording radio's oscillator ran, in parts per million. The samples are
            shifted by that fraction of the centre, so that signals lie at their true frequencies.
        parts: Read on through the later files of a recording that was split into several.
        start: Seconds to skip, or the time to begin at, which is UTC unless it has a zone. Samples
            keep their indices and times.
        duration: The most seconds to play.
        end: Where to stop instead: seconds after the recording's first sample, or a time.
        row: Play only this one of several channels: its name, its frequency, or its place from 0.
        chunk: Samples in each chunk.
        live: The pipe comes from a radio. Its writer is never made to wait: what a slow graph
            cannot take is dropped, and marked as lost, as is what the writer itself drops.

    Attributes:
        paths: Every file that it reads, of samples or metadata.

    Raises:
        FileNotFoundError: The recording does not exist.
        ValueError: It is damaged, or its sample rate or format is unknown.

    Examples:
        >>> np.zeros(2000, np.int16).tofile("band.cs16")
        >>> source = FileSource("band.cs16", rate=1e6, center=162e6)
        >>> [chunk.samples.shape for chunk in source.chunks()]
        [(1000,)]
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        rate: float | None = None,
        center: float | None = None,
        format: str | None = None,
        start_ns: int | Literal["now"] | None = None,
        swap_iq: bool = False,
        zero: float | None = None,
        ppm: float | None = None,
        parts: bool = False,
        start: float | datetime = 0.0,
        duration: float | None = None,
        end: float | datetime | None = None,
        row: int | float | str | None = None,
        chunk: int = 4 * CHUNK,
        live: bool = False,
    ) -> None:
        Stream(1.0 if rate is None else rate, center)
        self._stamping = start_ns == "now"
        start_ns = time.time_ns() if start_ns == "now" else start_ns
        self._window = TimeWindow(start, duration, end)
        if not 1 <= chunk < math.inf:
            raise RequestError(f"chunk= must be at least one sample, not {chunk}")
        if not (start_ns is None or (isinstance(start_ns, Integral) and plausible(start_ns))):
            raise RequestError(f"start_ns= must be whole nanoseconds since 1970, not {start_ns!r}")
        if ppm is not None and not abs(ppm) <= _MAX_PPM:
            raise RequestError(f"ppm= must be from -{_MAX_PPM} to {_MAX_PPM}, not {ppm}")
        if not os.fspath(path):
            raise RequestError("the name of the recording is empty")
        self.path = Path(path)
        self._overrides = Overrides(rate, center, format, start_ns, zero, parts)
        self._swap_iq, self._row, self._chunk, self._ppm = swap_iq, row, int(chunk), ppm
        self._files = Descriptors(os.O_RDONLY)

        content = locate(self.path)
        self._pipe = content if isinstance(content, Pipe) else None
        self._stopped = self._pipe.stopped if self._pipe else threading.Event()
        # Reading a pipe's header may block, so it waits for `chunks` if the options suffice.
        self._header_pending = bool(self._pipe and rate and format and not parts)
        if live and not self._pipe:
            raise RequestError(f"live=True is for standard input or a named pipe, and not {path}")
        self.live, self._meter = live, ClipMeter(live=live)
        if is_rotated(self.path):
            self._arrange_periods()
        elif self._header_pending:
            self._arrange(completed([bare(content)], self._overrides))
        else:
            self._arrange(probe(content, self._overrides))

    def __getstate__(self) -> dict[str, Any]:
        self._require_file()
        return {**vars(self), "_files": None, "_stopped": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _files=Descriptors(os.O_RDONLY), _stopped=threading.Event())

    def streams(self) -> Streams:
        return first_streams(self._lanes)

    def runs(self) -> list[SampleRun]:
        self._require_file()
        return joined_runs(self._lanes)

    def chunks(self) -> Iterator[Chunk]:
        meter = self._meter = ClipMeter(live=self.live)
        if self._pipe:
            yield from self._from_pipe(self._pipe)
        else:
            for chunk in self._between(0, ENDLESS, meter):
                if self._stopped.is_set():
                    break
                yield chunk
        meter.finish()

    def between(self, first: int, end: int) -> Iterator[Chunk]:
        return self._between(first, end, None)

    def counted_between(self, first: int, end: int, counts: Counter[str]) -> Iterator[Chunk]:
        meter = ClipMeter(live=False, silent=True)
        yield from self._between(first, end, meter)
        counts["clipped"] += meter.clipped

    @property
    def seeks_cheaply(self) -> bool:
        return not (self._pipe or any(file.decompressor for file in self._stored))

    def counters(self) -> dict[str, int]:
        """How many samples the recording radio had `clipped`, if any."""
        return {"clipped": self._meter.clipped} if self._meter.clipped else {}

    def stop(self) -> None:
        self._stopped.set()

    def close(self) -> None:
        self._files.close()
        for file in self._stored:
            if file.decompressor:
                file.decompressor.close()
        if self._pipe:
            self._pipe.close()
        else:
            self._stopped.clear()

    def _between(self, first: int, end: int, meter: ClipMeter | None) -> Iterator[Chunk]:
        self._require_file()
        lanes = [self._from_lane(lane, first, end) for lane in self._lanes]
        for _, _, read in heapq.merge(*lanes, key=lambda entry: entry[:2]):
            yield read(meter)

    def _require_file(self) -> None:
        if self._pipe:
            raise RequestError(f"{label(self.path)} can only be read once and in order; use a file")

    def _arrange_periods(self) -> None:
        if self._overrides != Overrides():
            raise RequestError(
                f"the periods in {self.path} have their own metadata; to override it, name a file"
            )
        # Rows count through all periods, wherever the reading starts.
        window = self._window if self._row is None else TimeWindow(0.0, None, None)
        periods = PeriodReader(self.path, window.start, window.duration)
        self._readers = {each.recording: each for each in periods.readers}
        self._arrange(list(self._readers), periods.groups)

    def _arrange(self, recordings: list[Recording], lanes: Sequence[RecordingGroup] = ()) -> None:
        for recording in recordings:
            if needed := missing(recording):
                raise RequestError(needed)
        self._recordings = recordings
        self._stored = {f for r in recordings for f in (r.content, *r.files) if isinstance(f, File)}
        self.paths = {path for r in recordings for path in (r.path, r.metadata) if path}
        self.paths |= {file.path for file in self._stored}
        lanes = list(lanes) or self._lanes_of(recordings)
        if self._swap_iq and any(lane.runs[0].stream.real for lane in lanes):
            raise RequestError(f"{label(self.path)} is a real signal, with no I and Q to swap")
        if self._ppm and any(
            r.stream.real or r.stream.center is None for g in lanes for r in g.runs
        ):
            raise RequestError("ppm= needs complex samples whose centre is known, as from center=")
        lanes = lanes if self._row is None else pick(lanes, self._row)
        self._lanes = self._window.of(lanes, self.path)
        if not self._pipe:
            self.length = sum(run.length for run in self.runs())

    def _lanes_of(self, recordings: list[Recording]) -> list[RecordingGroup]:
        if self._pipe:
            return [single(recordings[0], ENDLESS)]
        stored = [SampleReader(recording) for recording in recordings]
        # A run that was killed may have left a channel without samples, or a user deleted them.
        stored = [each for each in stored if each.length] or stored[:1]
        for each in stored:
            each.check()
        self._readers = {each.recording: each for each in stored}
        with naming(self.path):
            if not recordings[0].member:
                return [single(recordings[0], stored[0].length)]
            return grouped([s.recording for s in stored], [s.length for s in stored])

    def _from_lane(self, lane: RecordingGroup, first: int, end: int) -> Iterator[_Planned]:
        rows = len(lane.recordings) * lane.recordings[0].rows
        # Each row costs a system call, so many rows get chunks larger than usual.
        step = max(self._chunk // rows, min(self._chunk, 1024, (1 << 21) // rows), 1)
        skipped = bisect.bisect_right(lane.runs, first, key=lambda run: run.end)
        for place in range(skipped, len(lane.runs)):
            run = lane.runs[place].within(first, end)
            if run is None:
                return
            rate = run.stream.rate
            for part in run.pieces(step):
                yield part.first / rate, run.stream.lane, partial(self._read, lane, part)

    def _read(self, lane: RecordingGroup, run: SampleRun, meter: ClipMeter | None) -> Chunk:
        recordings = lane.recordings
        reader = self._readers[recordings[0]]
        if len(recordings) * recordings[0].rows == 1 and not reader.encoding.native:
            signal = reader.read_signal(run.position, run.length, self._files)
            return self._chunk_of(signal, lane, run, meter)
        samples = empty_output((len(recordings) * recordings[0].rows, run.length), run.stream.dtype)
        places = [samples] if recordings[0].rows > 1 else samples
        for recording, place in zip(recordings, places, strict=True):
            self._readers[recording].read(run.position, place, self._files)
        return self._chunk_of(samples, lane, run, meter)

    def _from_pipe(self, pipe: Pipe) -> Iterator[Chunk]:
        if self.live and (encoding := self._recordings[0].encoding):
            encoding.decode(np.empty(0, np.uint8))  # Compile now, or the writer would wait for it.
        blocked = self.live and pipe.is_full()
        if self._header_pending and (pipe.read(0, 1) or not self._stopped.is_set()):
            self._arrange(probe(pipe, self._overrides))
        (lane,) = self._lanes
        (wanted,), recording, end = lane.runs, lane.recordings[0], 0
        parts = piped(pipe, recording, self._chunk)
        rate, frame = wanted.stream.rate, recording.frame
        utc = UtcTracker()
        placed = (
            live_samples(parts, pipe, rate, frame, blocked, utc) if self.live else indexed(parts)
        )
        with closing(placed):
            for index, samples in placed:
                lost = max(min(index, wanted.end) - max(end, wanted.first), 0)
                if self._stamping and utc.start_ns is None:
                    utc.observe(wanted.stream.seconds(index + samples.shape[-1]), host_time())
                if self._stamping and utc.start_ns != wanted.stream.start_ns:
                    wanted = wanted._replace(stream=replace(wanted.stream, start_ns=utc.start_ns))
                end = index + samples.shape[-1]
                if run := wanted.within(index, end):
                    part = samples[..., run.first - index : run.end - index]
                    yield self._chunk_of(part, lane, run._replace(lost=lost), self._meter)
                elif lost and index >= wanted.end:
                    yield Chunk(wanted.stream.zeros(0), wanted.end, wanted.stream, lost)
                if end >= wanted.end:
                    return

    def _chunk_of(
        self, read: AnySamples, lane: RecordingGroup, run: SampleRun, meter: ClipMeter | None
    ) -> Chunk:
        """`read` is one signal, or has a row for each channel of the lane's recordings."""
        if meter and not lane.recordings[0].member:  # A set of channels is no converter's output.
            meter.add(read, run.first, run.stream.rate)
        swap = self._swap_iq != lane.recordings[0].swapped
        if read.ndim == 1 and not (run.stream.channels or swap or self._ppm):
            return chunk_of(read, run.first, run.stream, run.lost)
        rows = np.atleast_2d(np.asarray(read))
        samples = np.ascontiguousarray(rows if run.stream.channels else rows[lane.row or 0])
        if swap:
            np.conjugate(samples, out=samples)
            samples *= 1j
        if self._ppm and run.length:
            samples = _corrected(samples, run, self._ppm)
        return Chunk(samples, run.first, run.stream, run.lost)


def _corrected(samples: Samples, run: SampleRun, ppm: float) -> Samples:
    """A fast oscillator tunes too high, so signals lie too low and must move up."""
    from .....kernels.filters.nco import prepare_nco  # Describing a file should not wait for numba.
    from ....filters.rotator import rotated

    nco = prepare_nco((1e-6 * ppm * run.stream.frequencies).tolist(), run.stream.rate)
    return rotated(samples, nco, run.first)
