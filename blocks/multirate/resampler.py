"""The arbitrary-ratio resampler."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...design.errors import RequestError
from ...design.multirate.farrow import interpolation_table
from ...kernels.filters.farrow import TAPS
from ..core.block import Block, resampled_index
from ..core.stream import Samples, Stream
from ..core.units import format_hertz
from ..filters.farrow import Farrow
from .rational import FILTER_SPAN, RationalResampler, nearest_exact

_MAX_UP, _MAX_DOWN = 256, 100_000
_FIRST_STAGE = Fraction(1, 256)
"""A large decimation takes two stages, which bounds the input that each must keep."""


class Resampler(Block):
    """An arbitrary-ratio resampler, for real or complex samples or a row per channel.

    The response is flat to 0.45 of the lower sample rate, and 120 dB down from half of it. The
    filter's delay is compensated, so output sample n is at time n / out_rate, and the last few
    hundred samples come only from `flush`.

    It runs on soxr. Where the ratio is not a simple fraction a Farrow resampler follows, which
    costs more, so that the phase never drifts.

    Args:
        out_rate: The output's sample rate in Hz.
        rate: The input's sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The input's sample rate is unknown, or the ratio is too large for one step.

    Examples:
        >>> resampler = Resampler(48e3, rate=44.1e3)
        >>> len(resampler(np.ones(4410))) + len(resampler.flush())
        4800
    """

    holds_back = True

    def __init__(self, out_rate: float, *, rate: float | None = None) -> None:
        if not 0 < out_rate < math.inf:
            raise RequestError(f"the output rate must be a positive number of Hz, not {out_rate}")
        self.out_rate, self.array_rate = float(out_rate), rate

    def describe(self, stream: Stream) -> Stream:
        if not 1 / _MAX_DOWN <= self.out_rate / stream.rate <= _MAX_UP:
            raise RequestError(
                f"cannot resample {format_hertz(stream.rate, 'S/s')} to "
                f"{format_hertz(self.out_rate, 'S/s')}: one step raises the rate at most "
                f"{_MAX_UP} times, or lowers it {_MAX_DOWN} times"
            )
        return replace(stream, rate=self.out_rate)

    def setup(self) -> None:
        rest = self._ratio = Fraction(self.out_rate) / Fraction(self.stream.rate)
        self._stages: list[RationalResampler] = []
        if rest < _FIRST_STAGE / 2:
            self._stages.append(RationalResampler(_FIRST_STAGE, self.stream))
            rest /= _FIRST_STAGE
        if (ratio := nearest_exact(rest)) != 1:
            self._stages.append(RationalResampler(ratio, self.stream))
            rest /= ratio
        # A Farrow interpolator makes up the last 0.013% or less, with a phase that never drifts.
        self._farrow = None if rest == 1 else Farrow(1 / rest)
        if self._farrow:
            rows, band = len(self.stream.frequencies), 1 / max(float(self._ratio), 1)
            table = interpolation_table(0.45 * band, 1 - 0.5 * band, 1e-6, TAPS)
            self._farrow.arrange([table] * rows, [0.0] * rows, [-1] * rows)
        self.clear_state()

    def clear_state(self) -> None:
        index = self.position
        for stage in self._stages:
            index = stage.seek(index)
        self._next_out = self.output_index(self.position, self.output)
        if self._farrow:
            self._farrow.seek(index, self._next_out)

    def process(self, samples: Samples) -> Samples:
        result = samples if self._stages or self._farrow else samples.copy()
        for stage in self._stages:
            result = stage(result)
        result = self._fine_tuned(result)
        self._next_out += result.shape[-1]
        return result

    def drain(self) -> Samples:
        tail = self.stream.zeros(0 if self._stages else FILTER_SPAN)
        for stage in self._stages:
            tail = np.concatenate([stage(tail), stage.drain()], axis=-1)
        owed = self.output_index(self.position, self.output) - self._next_out
        return np.ascontiguousarray(self._fine_tuned(tail)[..., :owed])

    def output_index(self, position: int, output: Stream) -> int:
        return resampled_index(position, self.stream, output)

    def settling(self, db: float) -> int:
        return math.ceil(2 * FILTER_SPAN / min(float(self._ratio), 1))

    def close(self) -> None:
        # soxr's bindings report objects that are still alive at exit as leaks.
        for block in self.running_lanes():
            for stage in block._stages:
                stage.release()

    def describe_array(self, samples: Samples) -> Stream:
        if self.array_rate is None:
            raise RequestError("Resampler needs the sample rate of an array: give it rate=")
        return super().describe_array(samples)

    def _fine_tuned(self, samples: Samples) -> Samples:
        """From the rational stages' output rate to the exact one."""
        if not self._farrow:
            return samples
        rows = self._farrow(np.atleast_2d(samples).astype(np.complex64, copy=False))
        rows = rows.real.copy() if self.stream.real else rows
        return rows.reshape(*samples.shape[:-1], rows.shape[-1])
