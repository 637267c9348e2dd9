"""A filter run bit for bit as fixed-point hardware would run it."""

from dataclasses import replace

import numpy as np

from ...design.errors import RequestError
from ...design.toolbox.weighted import Mix
from ...design.wordlength.datapath import (
    Datapath,
    Mode,
    Overflow,
    Rounding,
    Word,
    checked_mode,
    datapaths,
)
from ...design.wordlength.realization import Polyphase, Realization, cascade_of, network_of
from ...kernels.filters.fixed import Integers, Program, run
from ..core.block import Block
from ..core.stream import Samples, Stream
from .filter import passband_delay


class FixedPointFilter(Block):
    """Runs a quantised realization in integers. Full scale is from -1 to just under 1.

    Each sum of products is exact and then rounded once. A real filter takes I and Q, and each
    channel, by themselves.

    A polyphase design has the timing of the floating-point block, and a bank runs as its channel at
    0 Hz. A stage with M paths A₀, A₁, … computes:

        decimate      y[m] = Q(Σ Aₙ x[Mm + M − 1 − n] / M), with an exact division
        interpolate   y[Mm + n] = Aₙ x[m]
        hilbert       A₀(−z²) x + j z⁻¹ A₁(−z²) x, negated if A₀ has an odd order

    Args:
        realization: From `wordlength.realize` with `bits`, or from `wordlength.fewest_bits`.
        mode: What a half-band, M-path or multistage design runs as: "decimate", the default, or
            "interpolate"; or for a half-band "hilbert", from real samples to I and Q.
        bits: The length of the samples and of every delay, sign included.
        rounding: To the "nearest" step, halves away from zero; or towards "zero".
        overflow: "saturate", or "wrap" as two's complement does.
        round_output: Round the weighted sum of a filter's branches to a word, as exported C
            does. Otherwise that sum is exact. A polyphase design always gives words.

    Attributes:
        clipped: How many input values and sums did not fit the word.

    Raises:
        ValueError: The realization is not quantised or does not suit the mode, or `bits` is not
            from 4 to 24.

    Examples:
        >>> halfband = FixedPointFilter(realize(design_halfband(), bits=14), bits=16)
        >>> low_rate = halfband(np.full(1000, 0.25))
        >>> len(low_rate), round(float(low_rate[-1]), 3), halfband.clipped
        (500, 0.25, 0)
    """

    clipped = 0
    counter_attributes = ("clipped",)

    def __init__(
        self,
        realization: Realization,
        *,
        mode: Mode | None = None,
        bits: int = 16,
        rounding: Rounding = "nearest",
        overflow: Overflow = "saturate",
        round_output: bool = False,
    ) -> None:
        if not isinstance(realization, Realization) or realization.fraction_bits is None:
            raise RequestError("a fixed-point run takes wordlength.realize(design, ..., bits=B)")
        word, design = Word(bits, rounding, overflow), realization.design
        self._mode = checked_mode(realization, mode)
        cascade = datapaths(realization, self._mode, word, mixed=round_output)
        self._programs = [_program(datapath, word) for datapath in cascade]
        self._sizes = [len(datapath.names) for datapath in cascade]
        self._weights, self._complex_input = None, False
        if not isinstance(design, Polyphase):
            self._delay = passband_delay(Mix.of(design))
            self._complex_input = len(cascade[0].inputs) == 2
            self._weights = None if round_output else network_of(realization)[1]
            return
        whole = cascade_of(design)
        self._delay = whole.delay  # In input samples.
        if self._mode == "decimate":  # An output is made at the last sample of its frame.
            self.decimation, self._delay = whole.factor, whole.delay - (whole.factor - 1)
        elif self._mode == "interpolate":
            self.interpolation, self._delay = whole.factor, whole.delay / whole.factor

    def describe(self, stream: Stream) -> Stream:
        if self._mode == "hilbert" and not stream.real:
            raise RequestError("a Hilbert transformer takes real samples, and these are complex")
        real = stream.real and not self._complex_input and self._mode != "hilbert"
        delay = stream.delay + self._delay / stream.rate
        return replace(super().describe(stream), real=real, delay=delay)

    def setup(self) -> None:
        # A real filter has separate registers for the I and the Q of each row.
        signals = len(self.stream.frequencies), 1 if self.stream.real or self._complex_input else 2
        self._registers = [np.zeros((*signals, size), np.int64) for size in self._sizes]
        self._partial_frame = np.zeros((*signals, 0, 1 + self._complex_input), np.int64)

    def process(self, samples: Samples) -> Samples:
        half = self._programs[0].half_range
        rows, parts, _, width = self._partial_frame.shape
        values = samples.astype(np.complex64 if self._complex_input else samples.dtype)
        values = values.view(np.float32).reshape(rows, samples.shape[-1], parts, width)
        steps = np.rint(values.transpose(0, 2, 1, 3).astype(float) * half)
        words = steps.clip(-half, half - 1)
        self.clipped += int(np.count_nonzero(words != steps))
        words = np.concatenate([self._partial_frame, words.astype(np.int64)], axis=2)
        frames = words.shape[2] // self.decimation
        words, rest = np.split(words, [frames * self.decimation], axis=2)
        self._partial_frame = rest.copy()

        result = np.empty((rows, frames * self.interpolation), self.output.dtype)
        by_part = result.view(np.float32).reshape(
            *result.shape, parts, result.itemsize // 4 // parts
        )
        for row, part in np.ndindex(rows, parts):
            y = words[row, part]
            for program, registers in zip(self._programs, self._registers, strict=True):
                x = np.ascontiguousarray(y).reshape(-1, len(program.inputs))
                y = np.empty((len(x), len(program.outputs)), np.int64)
                spare = np.empty(len(program.delays), np.int64)
                self.clipped += run(program, registers[row, part], spare, x, y)
            mixed = y if self._weights is None else y @ self._weights.T
            by_part[row, :, part] = mixed.reshape(-1, by_part.shape[-1]) / half
        return result.reshape(*samples.shape[:-1], result.shape[-1])


def _program(datapath: Datapath, word: Word) -> Program:
    sums, end = [], 0
    for step in datapath.sums:
        end += len(step.terms)
        shift = (step.divisor & -step.divisor).bit_length() - 1
        sums.append((step.target, end, step.limited, shift, step.divisor >> shift))
    return Program(
        _table(sums, 5),
        _table([term for step in datapath.sums for term in step.terms.items()], 2),
        _table(list(datapath.delays.items()), 2),
        np.array(datapath.inputs, np.int64),
        np.array(datapath.outputs, np.int64),
        word.half_range,
        word.rounding == "zero",
        word.overflow == "wrap",
    )


def _table(rows: object, columns: int) -> Integers:
    return np.array(rows, np.int64).reshape(-1, columns)
