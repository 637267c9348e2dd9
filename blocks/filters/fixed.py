"""A filter run bit for bit as fixed-point hardware would run it."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...design.errors import RequestError
from ...design.toolbox.weighted import Filter, Mix
from ...design.wordlength.realization import Realization, network_of
from ...kernels.filters.fixed import Program, run
from ..core.block import Block
from ..core.stream import Samples, Stream
from .filter import passband_delay


class FixedPointFilter(Block):
    """Runs a quantised realization in integers. Full scale is from -1 to just under 1.

    Each sum of products is exact and then rounded once. The branches' outputs are weighted and
    added without rounding. A real filter takes I and Q, and each channel, by themselves.

    Args:
        realization: From `wordlength.realize` with `bits`, or from `wordlength.fewest_bits`.
        bits: The length of the samples and of every delay, sign included.
        rounding: To the "nearest" step, halves away from zero; or towards "zero".
        overflow: "saturate", or "wrap" as two's complement does.

    Attributes:
        clipped: How many input values and sums did not fit the word.

    Raises:
        ValueError: The realization is not quantised, or `bits` is not from 4 to 24.

    Examples:
        >>> lowpass = FixedPointFilter(realize(design_pair(0.1, 0.15), bits=12), bits=16)
        >>> round(float(lowpass(np.full(1000, 0.01))[-1]), 2), lowpass.clipped
        (0.01, 0)
    """

    clipped = 0
    counter_attributes = ("clipped",)

    def __init__(
        self,
        realization: Realization,
        *,
        bits: int = 16,
        rounding: Literal["nearest", "zero"] = "nearest",
        overflow: Literal["saturate", "wrap"] = "saturate",
    ) -> None:
        if not isinstance(realization, Realization) or realization.fraction_bits is None:
            raise RequestError("a fixed-point run takes wordlength.realize(design, ..., bits=B)")
        if bits not in range(4, 25):
            raise RequestError(f"the samples have 4 to 24 bits, not {bits}")
        if rounding not in ("nearest", "zero") or overflow not in ("saturate", "wrap"):
            raise RequestError(
                'rounding is "nearest" or "zero", and overflow "saturate" or "wrap"; '
                f"not {rounding!r} and {overflow!r}"
            )
        network, self._weights = network_of(realization)
        shift, sums = realization.fraction_bits, network.sums
        ends = np.cumsum([len(step.terms) for step in sums])
        self._program = Program(
            _table([(s.target, end, s.limited) for s, end in zip(sums, ends, strict=True)], 3),
            _table([(r, c * 2**shift) for step in sums for r, c in step.terms.items()], 2),
            _table(list(network.delays.items()), 2),
            np.array(network.inputs, np.int64),
            np.array(network.outputs, np.int64),
            shift,
            1 << (int(bits) - 1),
            rounding == "zero",
            overflow == "wrap",
        )
        self._size, self._complex = network.size, len(network.inputs) == 2
        assert isinstance(realization.design, Filter)
        self._delay = passband_delay(Mix.of(realization.design))

    def describe(self, stream: Stream) -> Stream:
        delay = stream.delay + self._delay / stream.rate
        return replace(stream, real=stream.real and not self._complex, delay=delay)

    def setup(self) -> None:
        apart = 1 if self.stream.real or self._complex else 2
        self._registers = np.zeros((len(self.stream.frequencies), apart, self._size), np.int64)

    def process(self, samples: Samples) -> Samples:
        program, half = self._program, self._program.half_range
        rows, apart, _ = self._registers.shape
        shape = rows, samples.shape[-1], apart, len(program.inputs)
        values = samples.astype(self.output.dtype).view(np.float32).reshape(shape)
        steps = np.rint(values.astype(float) * half)
        words = steps.clip(-half, half - 1)
        self.clipped += int(np.count_nonzero(words != steps))
        result = np.empty(shape, np.float32)
        spare = np.empty(len(program.delays), np.int64)
        y = np.empty((samples.shape[-1], len(program.outputs)), np.int64)
        for row, part in np.ndindex(rows, apart):
            x = np.ascontiguousarray(words[row, :, part], np.int64)
            self.clipped += run(program, self._registers[row, part], spare, x, y)
            result[row, :, part] = y @ self._weights.T / half
        return result.reshape(-1).view(self.output.dtype).reshape(samples.shape)


def _table(rows: object, columns: int) -> Samples:
    return np.array(rows, np.int64).reshape(-1, columns)
