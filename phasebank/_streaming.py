"""From waveforms to the chunks that blocks take, and back."""

import heapq
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._waveform import Waveform
from .blocks.core.chain import Chain
from .blocks.core.node import CHUNK, Processor, Source
from .blocks.core.rows import antennas_of, as_signal
from .blocks.core.segments import SampleRun
from .blocks.core.stream import Channel, Chunk, Stream, Streams
from .design.errors import RequestError

WaveformLike: TypeAlias = Waveform | Sequence[Waveform] | ArrayLike

_CHUNK = 8 * CHUNK
_MIN_FRAMES = 4096


def as_waveforms(given: WaveformLike, rate: float | None, center: float | None) -> list[Waveform]:
    """`rate` and `center` describe a bare array."""
    if isinstance(given, str | os.PathLike):
        raise RequestError(f"this takes samples; open the recording with read({str(given)!r})")
    listed = given if isinstance(given, list | tuple) else [given]
    waveforms = [each for each in listed if isinstance(each, Waveform)]
    if not waveforms:
        return [Waveform(given, rate=1.0 if rate is None else rate, center=center)]
    if len(waveforms) < len(listed):
        raise RequestError("a list holds either Waveforms or numbers, and not both")
    if any(rate not in (None, w.rate) or center not in (None, w.stream.center) for w in waveforms):
        raise RequestError(
            "a Waveform has its own rate and centre; give rate= and center= to read, or with its "
            "bare samples"
        )
    return waveforms


def as_waveform(given: WaveformLike, rate: float | None, center: float | None) -> Waveform:
    waveforms = as_waveforms(given, rate, center)
    whole = given if isinstance(given, Waveform) else stacked(waveforms)
    if whole is None:
        raise RequestError("these channels differ in rate or times; give them one at a time")
    return whole


def as_band(waveform: Waveform) -> Waveform:
    """A single channel as a plain signal, centred at its own frequency."""
    if waveform.samples.ndim > 1 or waveform.stream.channels is None:
        return waveform
    runs = (run._replace(stream=as_signal(run.stream, 0)) for run in waveform._runs)
    return Waveform._of(waveform.samples, runs, audio=waveform._audio)


def stacked(waveforms: Sequence[Waveform]) -> Waveform | None:
    """All channels as one waveform, if they were sampled together."""
    first = waveforms[0]
    if len(waveforms) == 1:
        return first
    timings = {
        tuple(run._replace(stream=replace(run.stream, channels=None, lane=0)) for run in w._runs)
        for w in waveforms
    }
    if len(timings) > 1 or len({tuple(w.antennas) for w in waveforms}) > 1:
        return None
    groups, length = len(first.antennas) or 1, first.shape[-1]
    runs = []
    for same in zip(*_lanes(waveforms), strict=True):
        rows = [run.stream.channels or () for run in same]
        channels = [c for a in range(groups) for each in rows for c in _group(each, a, groups)]
        runs.append(same[0]._replace(stream=replace(same[0].stream, channels=tuple(channels))))
    parts = [w.samples.reshape(groups, w.frequencies.size, length) for w in waveforms]
    samples = np.concatenate(parts, axis=1)
    return Waveform._of(samples if first.antennas else samples[0], runs, audio=first._audio)


class WaveformSource(Source):
    """Plays waveforms, a lane each."""

    def __init__(self, *waveforms: Waveform) -> None:
        self._lanes = list(zip(waveforms, _lanes(waveforms), strict=True))

    def streams(self) -> Streams:
        return tuple(runs[0].stream for _, runs in self._lanes)

    def chunks(self) -> Iterator[Chunk]:
        lanes = (_chunks(*lane) for lane in self._lanes)
        return iter(heapq.merge(*lanes, key=lambda chunk: chunk.index / chunk.stream.rate))


def run_through(block: Processor, waveform: Waveform) -> Iterator[Chunk]:
    """The block's output to its very end. Each lane begins with an empty chunk to describe it."""
    source = WaveformSource(waveform)
    with closing(Chain(block)) as chain:
        outputs = chain.outputs(source.streams())
        chain.open(source.streams())
        yield from (Chunk(stream.zeros(0), 0, stream) for stream in outputs)
        for chunk in source.chunks():
            yield from chain.work(chunk)
        yield from chain.finish()


def collected(chunks: Iterable[Chunk], runs: Iterable[SampleRun] = ()) -> list[Waveform]:
    """A waveform for each set of rows and rate. Runs known in advance halve the peak memory."""
    lengths: dict[object, int] = {}
    for run in runs:
        lengths[_kind(run.stream)] = lengths.get(_kind(run.stream), 0) + run.length
    builders: dict[object, _WaveformBuilder] = {}
    for chunk in chunks:
        if (kind := _kind(chunk.stream)) not in builders:
            builders[kind] = _WaveformBuilder(chunk.stream, lengths.get(kind, 0))
        builders[kind].add(chunk)
    return [builder.waveform() for builder in builders.values()]


def reshaped(waveform: Waveform, rows: tuple[int, ...]) -> Waveform:
    samples = waveform.samples.reshape(*rows, waveform.shape[-1])
    return Waveform._of(samples, waveform._runs, audio=waveform._audio)


def each_channel(waveform: Waveform) -> list[Waveform]:
    """A waveform a channel, with all its antennas."""
    rows = waveform.stream.channels or ()
    lone = len(rows) == 1 and not rows[0].name  # At the band's centre it looks like an antenna.
    if waveform.samples.ndim == 1 + bool(waveform.antennas and not lone):
        return [waveform]
    return [waveform[..., k, :] for k in range(waveform.shape[-2])]


def first_key(waveform: Waveform) -> int:
    return (waveform.stream.channels or [Channel(0, 0.0)])[0].key


class _WaveformBuilder:
    def __init__(self, stream: Stream, expected: int) -> None:
        self._stream, self._length = stream, 0
        self._known, self._further = stream.zeros(expected), [stream.zeros(0)]
        self._runs: list[SampleRun] = []

    def add(self, chunk: Chunk) -> None:
        start, self._length = self._length, self._length + chunk.end - chunk.index
        if self._length <= self._known.shape[-1]:
            self._known[..., start : self._length] = chunk.samples
        else:
            self._further.append(chunk.samples)
        last = self._runs[-1] if self._runs else None
        if last and (chunk.index, chunk.stream, chunk.lost) == (last.end, last.stream, 0):
            self._runs[-1] = last._replace(end=chunk.end)
        elif self._length > start or chunk.lost:
            self._runs.append(SampleRun(chunk.index, chunk.end, chunk.stream, chunk.lost, start))

    def waveform(self) -> Waveform:
        samples = self._known[..., : self._length]
        if not self._known.size:
            samples = np.concatenate(self._further, axis=-1)
        flat = Waveform._of(samples, self._runs or [SampleRun(0, 0, self._stream)])
        antennas = len(antennas_of(flat.stream))
        if 1 < antennas < len(samples):
            return reshaped(flat, (antennas, len(samples) // antennas))
        return flat


def _kind(stream: Stream) -> object:
    return stream.rate, stream.real, tuple(c.key for c in stream.channels or ())


def _group(channels: tuple[Channel, ...], group: int, groups: int) -> tuple[Channel, ...]:
    size = len(channels) // groups
    return channels[group * size : (group + 1) * size]


def _lanes(waveforms: Sequence[Waveform]) -> list[list[SampleRun]]:
    """Each one's runs in a lane of its own. Several are channels, whose keys must differ."""
    keys = [c.key for w in waveforms for c in w.stream.channels or ()]
    keep = len(waveforms) == 1 or (
        len(set(keys)) == len(keys) and all(w.stream.channels for w in waveforms)
    )
    lanes, first = [], 0
    for lane, waveform in enumerate(waveforms):
        runs = []
        for run in waveform._runs:
            rows = run.stream.channels
            if not keep:
                rows = tuple(
                    c._replace(key=key) for key, c in enumerate(rows or [Channel(0, 0.0)], first)
                )
            runs.append(run._replace(stream=replace(run.stream, channels=rows, lane=lane)))
        lanes.append(runs)
        first += len(waveform.stream.frequencies)
    return lanes


def _chunks(waveform: Waveform, runs: list[SampleRun]) -> Iterator[Chunk]:
    rows = runs[0].stream.zeros(0).shape[:-1]
    step = max(_CHUNK // len(runs[0].stream.frequencies), _MIN_FRAMES)
    for part in (part for run in runs for part in run.pieces(step)):
        samples = waveform.samples[..., part.position : part.position + part.length]
        samples = np.ascontiguousarray(samples, part.stream.dtype).reshape(*rows, part.length)
        yield Chunk(samples, part.first, part.stream, part.lost)
