"""The sum-and-difference block, which runs any design of the toolbox."""

import os
from dataclasses import replace
from typing import Literal

import numpy as np

from ...design.errors import RequestError
from ...design.storage import load_design
from ...design.toolbox.delay import group_delay
from ...design.toolbox.weighted import Filter, Mix
from ..core.block import Block
from ..core.stream import Channel, Samples, Stream
from .branches import Branches

_OUTPUTS = {"sum": (0,), "difference": (1,), "both": (0, 1)}


class AllpassFilter(Block):
    """Runs an all-pass, or the sum and the difference of two, on a signal or on each channel.

    Args:
        design: An `Allpass`, `AllpassPair`, `WeightedPair` or `Comb`, or a file that holds one.
            It must have been made for the rate of the samples.
        output: "sum" is the filter and "difference" its complement. "both" gives a row of each,
            for each channel in turn.

    Raises:
        ValueError: The design is of another type, or a single all-pass is asked for a difference.

    Examples:
        >>> crossover = AllpassFilter(design_pair(3e3, 4e3, rate=48e3), output="both")
        >>> abs(crossover(np.ones(2000))[:, -1]).round().tolist()
        [1.0, 0.0]
    """

    def __init__(
        self,
        design: Filter | str | os.PathLike[str],
        *,
        output: Literal["sum", "difference", "both"] = "sum",
    ) -> None:
        self.design = load_design(design) if isinstance(design, str | os.PathLike) else design
        self._mix = Mix.of(self.design)
        if output not in _OUTPUTS:
            raise RequestError(f'output is "sum", "difference" or "both", not {output!r}')
        self._chosen = _OUTPUTS[output]
        if self._chosen[-1] >= len(self._mix.weights):
            raise RequestError("a single all-pass has no difference: give a pair, or omit `output`")
        self._delay = passband_delay(self._mix, self._chosen[0])

    def describe(self, stream: Stream) -> Stream:
        delay = stream.delay + self._delay / stream.rate
        stream = replace(stream, real=stream.real and self._mix.is_real, delay=delay)
        if len(self._chosen) == 1:
            return stream
        channels = tuple(
            Channel(2 * row.key + k, row.offset, f"{row.name} {name}".strip())
            for row in stream.channels or (Channel(0, 0.0),)
            for k, name in enumerate(("sum", "difference"))
        )
        return replace(stream, channels=channels)

    def setup(self) -> None:
        signals = len(self.stream.frequencies)
        self._filter = Branches(self._mix, self._chosen, real=self.stream.real, signals=signals)

    def clear_state(self) -> None:
        self._filter.clear()

    def process(self, samples: Samples) -> Samples:
        return self._filter(samples).reshape(*self.output.zeros(0).shape[:-1], samples.shape[-1])

    def settling(self, db: float) -> int:
        """The input samples until the state has decayed by `db` dB."""
        return self._mix.settling(db)


def passband_delay(mix: Mix, output: int = 0) -> float:
    """The group delay in samples at 0 Hz or, if that is stopped, the least in the passband."""
    resonances = [np.angle(branch.poles) / (2 * np.pi) for branch in mix.branches]
    frequency = np.concatenate([np.fft.fftfreq(1024), *resonances]) / mix.stretch
    gain = abs(mix.responses(frequency)[:, output])
    passed = gain >= 0.7 * min(gain.max(), 1)
    frequency = frequency[:1] if passed[0] else frequency[passed]
    delays = group_delay(lambda f: mix.responses(f)[:, output], frequency)
    return float(delays[abs(delays).argmin()])
