"""Halves of halves: equal channels or octave bands."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...design.allpass import Allpass
from ...design.bank.coerce import DesignLike
from ...design.errors import RequestError
from ...design.limits import WIDEST_PASSBAND, Phase, check_count, check_specification
from ...design.multirate.qmf import Form, band_delays, qmf_design
from ..core.node import Processor
from ..core.stream import Channel, Chunk, Samples, Stream, Streams
from .qmf_analyzer import QmfAnalyzer, form_for

MAX_LEVELS = 16


class QmfTree(Processor):
    """Splits one signal into bands in order of frequency, by halving it again and again.

    Called on an array it gives a row a channel, or for octaves a list of arrays. In a flowgraph
    each octave is a lane. The other arguments are those of `QmfAnalyzer`.

    Args:
        levels: How often to halve: for 2^levels channels, or levels + 1 octave bands.
        octaves: Whether only the lowest band is halved each time.
        passband: The flat fraction of every band, for which the early stages are sharper.
        design: One filter for every stage, in place of the specification.
    """

    def __init__(
        self,
        levels: int,
        *,
        octaves: bool = False,
        form: Form | None = None,
        passband: float = 0.8,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        design: DesignLike | Allpass | None = None,
    ) -> None:
        self.levels = check_count("levels", levels, 1, MAX_LEVELS)
        self.octaves, self.form = octaves, form
        check_specification(passband, attenuation, phase)
        self._passband, self._attenuation, self._phase = passband, attenuation, phase
        last = qmf_design(form, design, passband, attenuation, phase)
        self._design = None if design is None else last
        self._stages: list[QmfAnalyzer] = []

    def start(self, stream: Stream) -> Streams:
        """Start afresh on samples so described, and return the description of each lane."""
        self._stages = self._new_stages(stream)
        self.stream, self._bands = stream, self._described(stream, self._stages)
        inner = Stream(stream.rate, real=stream.real)
        for stage in self._stages:
            inner = stage.start(inner)
            inner = replace(inner, channels=None) if self.octaves else inner
        return self._bands

    def reset(self) -> None:
        """Forget every sample seen so far."""
        for stage in self._stages:
            stage.reset()

    def __call__(self, samples: ArrayLike) -> Any:
        """Process the next samples. Any cutting of the input gives the same output."""
        lowest = np.asarray(samples)
        if lowest.ndim != 1:
            raise RequestError(f"QmfTree takes one signal, not an array of shape {lowest.shape}")
        real = lowest.dtype.kind != "c"
        if not self._stages or (real != self.stream.real and not self._stages[0].position):
            self.start(Stream(real=real))
        upper: list[Samples] = []
        for stage in self._stages:
            lowest = stage(lowest)
            if self.octaves:
                upper.append(lowest[1])
                lowest = lowest[0]
        return [lowest, *reversed(upper)] if self.octaves else lowest

    def flush(self) -> Any:
        """The output still held back, as if silence filled the last frame."""
        if not self._stages:
            return [] if self.octaves else np.zeros(0, np.complex64)
        return self(self.stream.zeros(-self._stages[0].position % 2**self.levels))

    def counters(self) -> dict[str, int]:
        return {"nonfinite": sum(stage.nonfinite for stage in self._stages)}

    def outputs(self, streams: Streams) -> Streams:
        return self._described(_only(streams), self._new_stages(_only(streams)))

    def open(self, streams: Streams) -> None:
        self.start(_only(streams))
        self(self.stream.zeros(2**self.levels))
        self.reset()

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        new = chunk.stream
        if self._stages and new.lane != self.stream.lane:
            _only((self.stream, new))
        if not self._stages or (new.rate, new.real) != (self.stream.rate, self.stream.real):
            self.start(new)
        elif new is not self.stream and new != self.stream:
            self.stream, self._bands = new, self._described(new, self._stages)
        return self._enter(0, chunk)

    def finish(self) -> Iterator[Chunk]:
        for level, stage in enumerate(self._stages):
            for halves in stage.finish():
                yield from self._leave(level, halves)

    def _enter(self, level: int, chunk: Chunk) -> Iterator[Chunk]:
        if level == self.levels:
            samples = np.atleast_2d(chunk.samples)
            yield Chunk(samples, chunk.index, self._bands[0], chunk.lost)
            return
        stage = self._stages[level]
        for halves in stage.work(Chunk(chunk.samples, chunk.index, stage.stream, chunk.lost)):
            yield from self._leave(level, halves)

    def _leave(self, level: int, halves: Chunk) -> Iterator[Chunk]:
        lower = replace(halves, samples=halves.samples[0]) if self.octaves else halves
        yield from self._enter(level + 1, lower)
        if self.octaves:
            yield replace(halves, samples=halves.samples[1:], stream=self._bands[-1 - level])

    def _new_stages(self, stream: Stream) -> list[QmfAnalyzer]:
        if stream.channels is not None:
            raise RequestError("QmfTree takes one signal, not rows of channels")
        if form_for(self.form, stream) != "complex" and not stream.real:
            raise RequestError('only form="complex" keeps complex samples in order of frequency')
        # The narrowest band that borders on a stage's crossover sets its transition. A real
        # band is only half as wide as its rate.
        most = 1 if self.octaves and stream.real else self.levels
        later = [min(self.levels - 1 - level, most) for level in range(self.levels)]
        passbands = [1 - (1 - self._passband) / 2 ** (n + stream.real) for n in later]
        if self._design is not None:
            return [QmfAnalyzer(form=self.form, design=self._design) for _ in passbands]
        widest = WIDEST_PASSBAND if self._phase == "nonlinear" else 0.98
        if passbands[0] > widest:
            raise RequestError(
                f"{self.levels} levels at a passband of {self._passband:g} need too sharp a "
                "first stage: take fewer levels or a narrower passband, or use Channelizer"
            )
        return [
            QmfAnalyzer(
                form=self.form,
                passband=passband,
                attenuation=self._attenuation,
                phase=self._phase,
            )
            for passband in passbands
        ]

    def _described(self, stream: Stream, stages: list[QmfAnalyzer]) -> Streams:
        """A stream for each lane: so many levels deep, and holding these of the bands there."""
        lanes = [(self.levels, np.arange(1 if self.octaves else 2**self.levels))]
        if self.octaves:
            lanes += [(depth, np.array([1])) for depth in range(self.levels, 0, -1)]
        streams = []
        for lane, (depth, bands) in enumerate(lanes):
            halves = [(bands >> shift) % 2 for shift in reversed(range(depth))]
            delays = band_delays([s.design for s in stages[:depth]], halves, real=stream.real)
            rate = stream.rate / 2**depth
            offsets = bands * rate / 2 if stream.real else (bands + 0.5) * rate - stream.rate / 2
            band = replace(
                stream,
                rate=rate,
                delay=stream.delay + float(np.median(delays)) / stream.rate,
                channels=tuple(Channel(lane + k, f) for k, f in enumerate(offsets.tolist())),
                lane=lane,
                origin=None,
            )
            streams.append(band)
        return tuple(streams)


def _only(streams: Streams) -> Stream:
    if len(streams) != 1:
        raise RequestError("QmfTree takes one signal, not channels at several rates")
    return streams[0]
