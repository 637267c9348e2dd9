"""The end of an analysis bank: the DFT, and the stores into the channels' rows.

    rows[r, m] = g_r X_(k_r)[m]

The stores miss the L1 cache, and arithmetic is free while they wait. So where every bin is wanted,
they are fused with the DFT's last pass, and follow each sub-transform while that is in the cache.

Layout: `rows` holds one row of interleaved complex samples per channel. A group is the one row of
the FFT buffer that gives a channel or, when fused, the rows of one butterfly.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compile import routine
from ..fft.butterflies import Pair, butterfly
from ..fft.dft import run_steps
from ..fft.fft_buffer import CVEC, interleaved, prefetch_cvec
from ..fft.steps import Dft, prefetches
from ..memory import Floats, Indices
from ..simd.codelet import codelet, loop, switch
from ..simd.vector import element, splat, store, store_first
from ..target import LANES, REGISTERS

_FEW_ROWS, _ROWS_AHEAD = 64, 32
_FUSED = (4, 8) if REGISTERS > 16 else (4,)
"""The radices of a last pass that can be fused with the stores."""


class AnalysisOutput(NamedTuple):
    dft: Dft
    """Without its last pass, if that is fused."""
    radix: int
    """That of the fused pass, or 1."""
    parts: Indices
    """For each sub-transform: where its steps end, and where its entries end."""
    entries: Indices
    """For each channel in the order written: its FFT buffer's row, its own row, and then the row
    to prefetch meanwhile, and whether for the next frames."""
    gains: Floats


def prepare_output(dft: Dft, outputs: Indices, gains: ArrayLike) -> AnalysisOutput:
    """Channel r is what `dft` leaves in row `outputs[r]` of the FFT buffer."""
    count, steps = len(outputs), dft.steps
    order = np.argsort(outputs, kind="stable")
    radix = int(steps[-1, 0]) if len(steps) and steps[-1, 1] == 1 else 1
    if radix not in _FUSED or not np.array_equal(outputs[order], np.arange(steps[:, 3].max())):
        radix = 1
    parts = np.array([[len(steps), count]])
    if radix > 1:
        last = (steps[:, 0] == radix) & (steps[:, 1] == 1)
        parts = np.column_stack([np.cumsum(~last)[last], steps[last, 3]])
        dft = dft._replace(
            steps=steps[~last], prefetches=dft.prefetches - count // radix * prefetches(radix)
        )
    # Rows a power of two apart share cache sets, so many would evict each other's next frames.
    wraps, later = np.divmod(
        np.arange(count) + (count if count <= _FEW_ROWS else _ROWS_AHEAD), count
    )
    entries = np.column_stack([outputs[order], order, order[later], wraps])
    ordered = np.broadcast_to(gains, count)[order].astype(np.float32)
    return AnalysisOutput(dft, radix, parts, entries, ordered)


def _write(
    radix: int,
    masked: bool,
    buffer: Floats,
    entries: Indices,
    gains: Floats,
    rows: Floats,
    job: tuple[int, ...],
    floats: tuple[int, int],
) -> None:
    """Write this range of floats of each channel from entry `first` to `end`."""
    (first, end, pitch, length, start), (low, high) = job, floats
    for entry in loop(first, end, radix):
        members = [[element(entries, 4 * (entry + k) + n) for n in range(4)] for k in range(radix)]
        scales = [splat(element(gains, entry + k), LANES) for k in range(radix)]
        for at in loop(low, high, CVEC):
            read = members[0][0] * pitch + at
            for k, y in butterfly([Pair.load(buffer, read + n * pitch) for n in range(radix)]):
                _, row, later, wraps = members[k]
                z, to = interleaved(y.re * scales[k], y.im * scales[k]), row * length + start + at
                if masked:
                    store_first(rows, to, z, high - low)
                else:
                    prefetch_cvec(rows, later * length + start + wraps * high + at)
                    store(rows, to, z)


@codelet
def _write_part(
    masked: bool, output: AnalysisOutput, buffer: Floats, rows: Floats, *job: Any
) -> None:
    _, radix, _, entries, gains = output
    for case in switch(radix, (1, *_FUSED)):
        _write(case, masked, buffer, entries, gains, rows, *job)


@routine
def write_channels(
    output: AnalysisOutput,
    buffer: Floats,
    frames: int,
    rows: Floats,
    start: int,
    ahead: int,
    stride: int,
) -> None:
    """Transform the buffer into `rows`, from sample `start` on. Prefetches as `run_steps` does."""
    dft, parts = output.dft, output.parts
    whole = 0, frames // LANES * CVEC
    rest = whole[1], 2 * frames
    step = entry = 0
    for part in range(0, parts.size, 2):
        job = entry, element(parts, part + 1), buffer.shape[1], rows.shape[1], 2 * start
        ahead = run_steps(dft, step, element(parts, part), buffer, frames, ahead, stride)
        step, entry = element(parts, part), job[1]
        _write_part(False, output, buffer, rows, job, whole)
        if frames % LANES:
            _write_part(True, output, buffer, rows, job, rest)
