"""Zero phase on a stream: a causal filter, and its phase correction run backwards in time.

The backward run works in blocks, on a grid of sample indices that does not depend on the chunks.
It starts from rest `overlap` samples after each block.
"""

from typing import Protocol, cast

import numpy as np

from ...design.statespace import StateSpace
from ...design.zero_phase import PhaseCorrection
from ...kernels.bank.backward import filter_backward
from ...kernels.bank.sections import Cascade, prepare_columns
from ...kernels.memory import aligned_empty, empty_output, readable
from ...kernels.simd.path_tile import new_tile
from ...kernels.simd.sanitize import sanitized
from ..core.block import Report
from ..core.stream import Samples
from .iir import BlockIir

_MOST_ZEROS = 1 << 20
"""The longest array of silence that a drain makes at once."""


class CausalFilter(Protocol):
    def __call__(self, samples: Samples) -> Samples: ...

    def clear(self, position: int, /) -> None:
        """Zero the state, and go on with the input sample at this index."""


class BackwardAllpass:
    """Runs a correction's all-pass along the last axis, and delays by its overlap.

    With a `frame` of several samples the input is one signal, and the all-pass is in z^frame.
    `like` has the type and the rows of the input. With `report`, NaN is taken as zero and reported.
    """

    def __init__(
        self,
        correction: PhaseCorrection,
        like: Samples,
        frame: int = 1,
        report: Report | None = None,
    ) -> None:
        self._frame, self._correction, self._report = frame, correction, report
        self._block, self._overlap = correction.block * frame, correction.overlap * frame
        parts, signals = like.itemsize // 4, like.shape[:-1]
        floats = aligned_empty(*signals, parts * (self._block + self._overlap))
        self._held, self._count, self._unwanted = floats.view(like.dtype), 0, 0
        if frame == 1:
            system = StateSpace.of([correction.allpass])
            self._iir = BlockIir(system, int(np.prod(signals)), paired=parts == 2)
            self._iir(np.zeros_like(like))  # Loads the kernel before a live stream waits for it.
        else:
            sections = cast(Cascade, correction.allpass.sections)
            self._columns = prepare_columns([sections] * frame, parts=parts)
            self._tile, self._width = new_tile(32), parts * frame
            self._across_frames(like[:0], like[:0], like[:0].copy())

    def clear(self, position: int) -> None:
        """Go on at this sample, after silence. The first output is `overlap` frames before it."""
        self._unwanted = (position - self._overlap) % self._block
        self._count = self._unwanted + self._overlap
        self._held[..., : self._count] = 0

    def __call__(self, samples: Samples) -> Samples:
        total = self._count + samples.shape[-1]
        ready = (total - self._overlap) // self._block * self._block
        result = empty_output((*samples.shape[:-1], ready), self._held.dtype)
        checked = self._run(samples, result) if ready else 0
        # Only what the kernel has not checked as it read is scanned for NaN.
        unchecked = samples[..., checked:]
        if self._report and sanitized(unchecked) is not unchecked:
            self._report(samples)
            return self(sanitized(samples))
        if ready:
            kept = self._held[..., ready : self._count]
            samples, self._count = samples[..., max(ready - self._count, 0) :], 0
            self._hold(kept)
            result, self._unwanted = result[..., self._unwanted :], 0
        self._hold(samples)
        return result

    def _hold(self, samples: Samples) -> None:
        start, self._count = self._count, self._count + samples.shape[-1]
        self._held[..., start : self._count] = samples

    def _run(self, samples: Samples, result: Samples) -> int:
        """Fill `result` with whole blocks. Returns how many samples are known to be finite."""
        if self._frame == 1:
            self._along_time(self._held[..., : self._count], samples, result)
            return 0
        rest = -self._count % self._frame
        held = self._held[: self._count + rest]
        held[self._count :] = samples[:rest]
        finite = self._across_frames(held, samples[rest:], result) and self._columns.checks
        return len(result) + self._overlap - self._count if finite else 0

    def _across_frames(self, held: Samples, fresh: Samples, result: Samples) -> bool:
        bands = readable(held), readable(fresh), result.view(np.float32)
        sizes = self._width, self._correction.block, self._correction.overlap
        return bool(filter_backward(self._columns, self._tile, *bands, *sizes))

    def _along_time(self, held: Samples, fresh: Samples, result: Samples) -> None:
        seam, window = held.shape[-1], self._block + self._overlap
        for start in range(0, result.shape[-1], self._block):
            parts = fresh[..., max(start - seam, 0) : start + window - seam], held[..., start:]
            self._iir.clear()
            backwards = self._iir(np.concatenate([part[..., ::-1] for part in parts], axis=-1))
            block = backwards[:, 0, self._overlap :][:, ::-1]
            result[..., start : start + self._block] = block


class ZeroPhase:
    """A backward all-pass between two causal filters, of which either may be missing.

    Output sample n shows the input at the same instant. It comes up to the correction's
    `look_ahead` later, and `drain` gives what is still owed.

    Args:
        correction: What cancels the phase of both filters.
        empty: No samples, of the input's type and rows.
        before: The filter at the input. The correction counts samples at its output.
        after: The filter at the output.
        decimation: Input samples in a frame.
        interpolation: Output samples in a frame.
        step: Input samples for each that the correction counts.
        report: Is told of NaN, where no filter comes before the all-pass to find it.
    """

    def __init__(
        self,
        correction: PhaseCorrection,
        empty: Samples,
        *,
        before: CausalFilter | None = None,
        after: CausalFilter | None = None,
        decimation: int = 1,
        interpolation: int = 1,
        step: int = 1,
        report: Report | None = None,
    ) -> None:
        self._before, self._after, self._empty = before, after, empty
        self._decimation, self._interpolation = decimation, interpolation
        self._divisor = step if before else 1
        self._delay = (correction.overlap + correction.lead) * step
        self._piece = min((correction.look_ahead + 2) * step, _MOST_ZEROS)
        # A frame of silence shows each filter's output type, and loads its kernel.
        middle = before(self._zeros(decimation)) if before else self._zeros(decimation)
        if after:
            after(middle)
        self._backward = None
        if correction.allpass.order:
            frame, report = step // self._divisor, None if before else report
            self._backward = BackwardAllpass(correction, middle, frame, report)

    def clear(self, position: int = 0) -> None:
        """Go on at this input sample, after silence."""
        start = position - self._delay
        if self._before:
            self._before.clear(position)
        if self._backward:
            self._backward.clear(position // self._divisor)
        if self._after:
            self._after.clear(start // self._divisor)
        self._position, self._next = position, self._output_index(start)
        self._first = self._output_index(position)

    def __call__(self, samples: Samples) -> Samples:
        self._position += samples.shape[-1]
        samples = self._before(samples) if self._before else samples
        for stage in (self._backward, self._after):
            samples = stage(np.ascontiguousarray(samples)) if stage else samples
        early, self._next = self._first - self._next, self._next + samples.shape[-1]
        return np.ascontiguousarray(samples[..., early:]) if early > 0 else samples

    def drain(self) -> Samples:
        end, parts = self._output_index(self._position), [self(self._zeros(0))]
        owed = end - max(self._next, self._first)
        while self._next < end:
            parts.append(self(self._zeros(self._piece)))
        return np.ascontiguousarray(np.concatenate(parts, axis=-1)[..., :owed])

    def _output_index(self, position: int) -> int:
        return position // self._decimation * self._interpolation

    def _zeros(self, count: int) -> Samples:
        return np.zeros((*self._empty.shape[:-1], count), self._empty.dtype)
