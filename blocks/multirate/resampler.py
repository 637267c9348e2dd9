"""Any rate to any other, through soxr."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...design.errors import RequestError
from ..core.block import Block
from ..core.stream import Chunk, Samples, Stream
from ..core.units import format_hertz

_MAX_UP, _MAX_DOWN = 256, 100_000
_LONGEST_RUN_UP = 1 << 16


class Resampler(Block):
    """Changes the rate to exactly `out_rate`, for real or complex samples or a row a channel.

    The response is flat to 0.45 of the lower rate, and 120 dB down from half of it. Output
    sample n shows the instant n / out_rate: the filter's delay is taken out, so the last few
    hundred samples come only from `flush`.

    Args:
        out_rate: Samples a second in the output.
        rate: Samples a second in the input, for use on arrays.
    """

    def __init__(self, out_rate: float, *, rate: float | None = None) -> None:
        if not 0 < out_rate < math.inf:
            raise RequestError(f"the output rate must be a positive number of Hz, not {out_rate}")
        self.out_rate, self._rate = float(out_rate), rate

    def describe(self, stream: Stream) -> Stream:
        if not 1 / _MAX_DOWN <= self.out_rate / stream.rate <= _MAX_UP:
            raise RequestError(
                f"cannot resample {format_hertz(stream.rate, 'S/s')} to "
                f"{format_hertz(self.out_rate, 'S/s')}: one step raises the rate at most "
                f"{_MAX_UP} times, or lowers it {_MAX_DOWN} times"
            )
        return replace(stream, rate=self.out_rate)

    def setup(self) -> None:
        import soxr

        stream = self.stream
        self._ratio = Fraction(self.out_rate) / Fraction(stream.rate)
        self._columns = len(stream.channels or [0]) * (1 if stream.real else 2)
        self._soxr = soxr.ResampleStream(stream.rate, self.out_rate, self._columns, quality="HQ")
        self._next_out = self._made = math.ceil(self.position * self._ratio)

        # soxr starts with its two grids in step, so it runs up on silence from where they are.
        origin = self._where_grids_meet()
        first = round(origin * self._ratio)
        self._unwanted = self._made - first
        self._lag = float(first - origin * self._ratio) / self.out_rate
        self._early = self._resample(stream.zeros(self.position - origin))
        self.retuned()

    def retuned(self) -> None:
        self.output = replace(self.describe(self.stream), delay=self.stream.delay + self._lag)

    def process(self, samples: Samples) -> Samples:
        if self._ratio == 1:
            return samples.copy()
        result = self._resample(samples)
        if self._early.size:
            result, self._early = np.concatenate([self._early, result], -1), self._early[..., :0]
        return result

    def flush(self) -> Samples:
        """The output still held back, as if silence followed."""
        if not self._started or self._ratio == 1:
            return super().flush()
        owed = math.ceil(self.position * self._ratio) - self._made
        silence = self.stream.zeros(math.ceil(2 / self._ratio))
        tail = np.ascontiguousarray(self._resample(silence, last=True)[..., :owed])
        labelled = self._next_out
        self.setup()
        self._next_out = labelled
        return tail

    def work(self, chunk: Chunk) -> Iterator[Chunk]:
        if self._started:
            lane = self._block_for(chunk.stream)
            breaks = chunk.index != lane._next_in or chunk.stream != lane.stream
            if breaks and lane._next_in is not None:
                output = lane.output
                if tail := lane._label(lane.flush()):
                    yield replace(tail, stream=output)
        yield from super().work(chunk)

    def _jump(self, chunk: Chunk) -> None:
        self._seek(chunk.index)
        if chunk.lost:
            before = math.ceil((chunk.index - chunk.lost) * self._ratio)
            self._lost += max(self._next_out - before, 1)

    def _guess(self, samples: Samples) -> Stream:
        if self._rate is None:
            raise RequestError("Resampler needs the rate of an array: give it rate=")
        return super()._guess(samples)

    def _where_grids_meet(self) -> int:
        """The recent input index that lies nearest to the instant of an output sample."""
        past = self.position % self._ratio.denominator
        if past >= _LONGEST_RUN_UP:
            steps = np.arange(_LONGEST_RUN_UP) * float(self._ratio)
            places = float(self.position * self._ratio % 1) - steps
            past = int(np.abs(places - places.round()).argmin())
        return self.position - past

    def _resample(self, samples: Samples, *, last: bool = False) -> Samples:
        frames = np.ascontiguousarray(samples.T).view(np.float32).reshape(-1, self._columns)
        made = np.ascontiguousarray(self._soxr.resample_chunk(frames, last=last))
        wanted = made[self._unwanted :].view(samples.dtype)
        self._unwanted -= len(made) - len(wanted)
        self._made += len(wanted)
        return np.ascontiguousarray(wanted.T if samples.ndim == 2 else wanted[:, 0])
