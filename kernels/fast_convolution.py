"""The channel side of overlap-save filtering: from one long spectrum to many decimated channels.

    y[n] = exp(j (φ + n θ)) Σ_b H[b] X[first + b] exp(2πj b n / K)

H is a channel's real mask and K its inverse FFT's size. The NCO takes out the channel's frequency.
N real samples are transformed as N/2 complex ones, Z, and then for just the bins that are wanted

    2 X[k] = (Z[k] + Z*[-k]) - j exp(-2πj k / N) (Z[k] - Z*[-k])

Layout: a batch is eight channels, one in each SIMD lane of an FFT buffer. Each channel's bins are
first copied from `large_fft`'s order into a planar row: its real parts, then its imaginary ones.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline, monomorphic_kernel, routine
from .dft import transform
from .dft_plan import Dft, plan_dft
from .fft_buffer import CVEC, product, split_complex, times, times_minus_j, transposed
from .memory import Floats, Indices, aligned_zeros
from .nco import TURN
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, prefetch, shuffle, splat, store

BATCH = 8
_RUN = 16
"""Outputs in the NCO's fine table. A coarse table has the phase of each such run."""
_RADIANS = 2 * math.pi / TURN

_real, _imaginary, _joined = shuffle(range(8)), shuffle(range(8, 16)), shuffle(range(16))
_reversed_conjugate = shuffle(range(15, -1, -1), negate=range(8, 16))


class Slices(NamedTuple):
    """Channels with one size of inverse FFT."""

    inverse: Dft
    outputs: Indices
    """Where each wanted output lies in `buffer`."""
    firsts: Indices
    """Each channel's first bin."""
    masks: Floats
    """Of shape (different batches, bins, BATCH)."""
    batch_masks: Indices
    steps: NDArray[np.uint64]
    """Each channel's frequency, in 2^-64 cycles per input sample."""
    nco: Floats
    """For each batch: the fine table, then the coarse one."""
    untangling: Floats
    """For real input, exp(-2πj b / N) as cvecs and then exp(-2πj first / N). Otherwise empty."""
    planes: Floats
    buffer: Floats
    scratch: Floats


def plan_slices(
    size: int,
    length: int,
    outputs: range,
    firsts: Sequence[int],
    masks: Sequence[NDArray[np.float64]],
    steps: Sequence[int],
    *,
    real: bool,
) -> Slices:
    """`size` is K and `length` is N. Of each block, four or more `outputs` are kept."""
    inverse, rows, _ = plan_dft(size, -np.array(outputs))
    batches = [masks[at : at + BATCH] for at in range(0, len(masks), BATCH)]
    distinct = {tuple(map(id, batch)): batch for batch in batches}
    numbers = {key: number for number, key in enumerate(distinct)}
    bins = -(-max(map(len, masks)) // 8) * 8
    tables = aligned_zeros(len(distinct), bins, BATCH)
    for table, batch in zip(tables, distinct.values(), strict=True):
        for lane, mask in enumerate(batch):
            table[: len(mask), lane] = mask / length

    starts, cycles = np.array(firsts, np.intp), np.array(steps, np.uint64)
    # A slice begins at bin 0 of its inverse FFT, and this is its offset from the channel's centre.
    offsets = (starts / length - cycles / TURN + 0.75) % 1 - 0.75
    offsets = np.pad(offsets, (0, -len(offsets) % BATCH)).reshape(-1, 1, BATCH)
    instants = np.concatenate([np.arange(_RUN), outputs[::_RUN]])[:, None] * length / size
    untangling = np.zeros(0, np.float32)
    if real:
        ramp, each = (np.exp(-2j * np.pi * k / length) for k in (np.arange(bins), starts))
        untangling = np.append(split_complex(ramp), each.astype(np.complex64).view(np.float32))
    return Slices(
        inverse,
        rows * CVEC,
        starts,
        tables,
        np.array([numbers[tuple(map(id, batch))] for batch in batches], np.intp),
        cycles,
        split_complex(np.exp(2j * np.pi * offsets * instants)).reshape(len(batches), -1),
        untangling,
        aligned_zeros(BATCH + 2, 2, bins + 16),
        aligned_zeros(max(size, bins), CVEC),
        aligned_zeros((len(outputs) + _RUN) * CVEC),
    )


@routine
def _copy_bins(spectrum: Floats, places: Indices, first: int, later: int, plane: Floats) -> int:
    """Fill a planar row, and prefetch from bin `later` on. Returns where bin `first` landed."""
    count, width = len(places), plane.shape[1]
    read, ahead = first // 8 % count, later // 8 % count
    for write in range(0, width - 8, 8):
        prefetch(spectrum, places[np.uintp(ahead)])
        at = places[np.uintp(read)]
        store(plane, write, load(spectrum, at, 8))
        store(plane, width + write, load(spectrum, at + 8, 8))
        read, ahead = read + 1 if read + 1 < count else 0, ahead + 1 if ahead + 1 < count else 0
    return first % 8


@inline
def _planar(plane: Floats, at: int) -> Vector:
    return _joined(load(plane, at, 8), load(plane, plane.shape[1] + at, 8))


@routine
def _fetch(plan: Slices, spectrum: Floats, places: Indices, channel: int, lane: int) -> int:
    """Put a channel's bins into its planar row. Returns where in `planes` they begin."""
    firsts, planes, table, bins = plan.firsts, plan.planes, plan.untangling, plan.masks.shape[1]
    first, later = firsts[channel], firsts[min(channel + 1, len(firsts) - 1)]
    plane = planes[lane]
    width: int = planes.shape[2]
    if not table.size:
        return 2 * width * lane + _copy_bins(spectrum, places, first, later, plane)
    direct, mirror = planes[BATCH], planes[BATCH + 1]
    up = _copy_bins(spectrum, places, first, later, direct)
    down = _copy_bins(spectrum, places, 1 - first - bins, 1 - later - bins, mirror) + bins - 8
    for b in range(0, bins, 8):
        z = _planar(direct, up + b)
        other = _reversed_conjugate(load(mirror, width + down - b, 8), load(mirror, down - b, 8))
        odd = times(product(z - other, load(table, 2 * b, CVEC)), table, bins + channel)
        x = z + other + times_minus_j(odd)
        store(plane, b, _real(x, x))
        store(plane, width + b, _imaginary(x, x))
    return 2 * width * lane


@routine
def _load_batch(plan: Slices, spectrum: Floats, places: Indices, batch: int) -> None:
    """Fill the FFT buffer with the batch's masked bins."""
    planes, masks, buffer, first = plan.planes, plan.masks, plan.buffer, batch * BATCH
    count, bins = len(plan.firsts) - first, masks.shape[1]
    rows = (
        _fetch(plan, spectrum, places, first, 0),
        _fetch(plan, spectrum, places, first + 1, 1) if count > 1 else 0,
        _fetch(plan, spectrum, places, first + 2, 2) if count > 2 else 0,
        _fetch(plan, spectrum, places, first + 3, 3) if count > 3 else 0,
        _fetch(plan, spectrum, places, first + 4, 4) if count > 4 else 0,
        _fetch(plan, spectrum, places, first + 5, 5) if count > 5 else 0,
        _fetch(plan, spectrum, places, first + 6, 6) if count > 6 else 0,
        _fetch(plan, spectrum, places, first + 7, 7) if count > 7 else 0,
    )
    table = plan.batch_masks[batch] * bins * BATCH
    for part in range(2):
        for b in range(0, bins, 4):
            four = transposed(planes, rows, part * planes.shape[2] + b)
            for row in range(4):
                mask = load(masks, table + (b + row) * BATCH, BATCH)
                store(buffer, (b + row) * CVEC + part * 8, four[row] * mask)
    for at in range(bins * CVEC, buffer.size, CVEC):
        store(buffer, at, splat(0.0, CVEC))


@routine
def _store_batch(plan: Slices, batch: int, index: int, rows: Floats, start: int) -> None:
    """Multiply the batch's outputs by their NCOs, and transpose them into their rows."""
    outputs, nco, buffer, scratch = plan.outputs, plan.nco, plan.buffer, plan.scratch
    count, lanes, table = (
        len(outputs),
        min(len(plan.steps) - batch * BATCH, BATCH),
        batch * nco.shape[1],
    )
    for lane in range(lanes):
        angle = plan.steps[batch * BATCH + lane] * np.uint64(index) * _RADIANS
        scratch[lane], scratch[BATCH + lane] = math.cos(angle), -math.sin(angle)
    block, pitch = load(scratch, 0, CVEC), rows.shape[1]
    write = batch * BATCH * pitch + 2 * start
    for run in range(0, count, _RUN):
        coarse = product(block, load(nco, table + (_RUN + run // _RUN) * CVEC, CVEC))
        for n in range(run, min(run + _RUN, count)):
            prefetch(rows, write + n % BATCH * pitch + n // BATCH * CVEC)
            phasor = product(coarse, load(nco, table + (n - run) * CVEC, CVEC))
            store(scratch, n * CVEC, product(load(buffer, outputs[np.uintp(n)], CVEC), phasor))
    parts = (0, 8, 16, 24, 32, 40, 48, 56)
    for n in range(0, count, 4):
        at = min(n, count - 4)
        for half in range(0, BATCH, 4):
            four = transposed(scratch, parts, at * CVEC + half)
            for lane in range(4):
                if half + lane < lanes:
                    store(rows, write + (half + lane) * pitch + 2 * at, four[lane])


@monomorphic_kernel
def extract_slices(
    plan: Slices, spectrum: Floats, places: Indices, index: int, rows: Floats, start: int
) -> None:
    """Write one block's outputs from sample `start` on. Its input began at sample `index`."""
    mode = flush_subnormals()
    for batch in range(len(plan.batch_masks)):
        _load_batch(plan, spectrum, places, batch)
        transform(plan.inverse, plan.buffer, BATCH)
        _store_batch(plan, batch, index, rows, start)
    restore(mode)
