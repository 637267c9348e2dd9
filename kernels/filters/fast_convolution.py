"""The channel side of overlap-save filtering: from one long spectrum to many decimated channels.

    y[n] = exp(j (φ + n θ)) Σ_b H[b] X[first + b] exp(2πj b n / K)

H is a channel's real mask and K its inverse FFT's size. The NCO takes out the channel's frequency.
N real samples are transformed as N/2 complex ones, Z, and then for just the bins that are wanted

    2 X[k] = (Z[k] + Z*[-k]) - j exp(-2πj k / N) (Z[k] - Z*[-k])

Layout: a batch is LANES channels, one in each SIMD lane of an FFT buffer. A channel's slice begins
at a whole group of the spectrum's bins, and its mask is shifted to suit. Channels are sorted by
that shift, so that most batches share a table of masks. Batches go by frequency, so that
overlapping slices are still in the cache.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compile import monomorphic_kernel
from ..fft.butterflies import Pair
from ..fft.dft import transform_narrow
from ..fft.fft_buffer import CVEC, split_complex
from ..fft.large_fft import BINS
from ..fft.steps import Dft, prepare_narrow
from ..memory import Floats, Indices, aligned_zeros
from ..simd.codelet import codelet, loop
from ..simd.subnormals import flush_subnormals, restore
from ..simd.transpose import HALF, load_columns, transposed_blocks
from ..simd.vector import address, element, load, splat, store
from ..target import LANES
from .nco import TURN

BATCH = LANES
LEAST_OUTPUTS = 8
"""A block gives at least so many of each channel: one run, at any SIMD width."""
_RUN = HALF
"""Outputs that are transposed together. The NCO has a coarse phasor for each such run."""
_RADIANS = 2 * math.pi / TURN


class Slices(NamedTuple):
    """Channels with one size of inverse FFT. The last channel is repeated to fill its batch."""

    inverse: Dft
    size: int
    runs: Indices
    """For each run: where its outputs lie in `buffer`, and then where in a channel's row."""
    targets: Indices
    """Each channel's row."""
    sources: Indices
    """Where the spectrum holds the slices, by batch, group and channel. For real input a slice is
    followed by the bins at its negative frequencies, which take one more group."""
    masks: Floats
    """Of shape (different batches, bins, BATCH)."""
    batch_masks: Indices
    steps: NDArray[np.uint64]
    """Each channel's frequency, in 2^-64 cycles per input sample."""
    nco: Floats
    """For each batch, cvecs: the phasors within a run, and then those of the runs."""
    untangling: Floats
    """For real input, -j exp(-2πj first / N) for each batch, then exp(-2πj b / N) interleaved."""
    buffer: Floats
    phasor: Floats


def prepare_slices(
    size: int,
    length: int,
    places: Indices,
    outputs: range,
    firsts: Sequence[int],
    masks: Sequence[NDArray[np.float64]],
    steps: Sequence[int],
    *,
    real: bool,
) -> Slices:
    """`size` is K and `length` is N. Of each block, these `outputs` are kept."""
    order = sorted(range(len(masks)), key=lambda n: (id(masks[n]), firsts[n] % BINS, firsts[n]))
    targets = np.pad(order, (0, -len(order) % BATCH), "edge").reshape(-1, 1, BATCH)
    targets = targets[np.argsort(np.array(firsts)[targets[:, 0, 0]], kind="stable")]
    groups, shifts = np.divmod(np.array(firsts)[targets], BINS)
    bins = (max(map(len, masks)) + 2 * (BINS - 1)) // BINS * BINS
    tables, numbers = _mask_tables(masks, targets, shifts, bins)
    tables /= length

    inverse, rows, _ = prepare_narrow(size, -np.array(outputs))
    starts = np.minimum(np.arange(0, len(outputs), _RUN), len(outputs) - _RUN)
    runs = np.column_stack([rows[starts[:, None] + np.arange(_RUN)] * CVEC, 2 * starts])
    cycles = np.array(steps, np.uint64)[targets]
    # A slice begins at bin 0 of its inverse FFT, and this is its offset from the channel's centre.
    offsets = (BINS * groups / length - cycles / TURN + 0.75) % 1 - 0.75
    instants = np.concatenate([np.arange(_RUN), outputs.start + starts])[:, None] * length / size

    sources, untangling = groups + np.arange(bins // BINS)[:, None], np.zeros(0, np.float32)
    if real:
        sources = np.hstack([sources, np.arange(-bins // BINS, 1)[:, None] - groups])
        each, ramp = (np.exp(-2j * np.pi * k / length) for k in (BINS * groups, np.arange(bins)))
        untangling = np.append(split_complex(-1j * each), ramp.astype("c8").view(np.float32))
    return Slices(
        inverse,
        size,
        runs,
        targets.ravel(),
        places[sources % len(places)],
        tables,
        numbers,
        cycles.ravel(),
        split_complex(np.exp(2j * np.pi * offsets * instants)).reshape(len(targets), -1),
        untangling,
        aligned_zeros(max(size, BINS * sources.shape[1]), CVEC),
        aligned_zeros(CVEC),
    )


def _mask_tables(
    masks: Sequence[NDArray[np.float64]], channels: Indices, shifts: Indices, bins: int
) -> tuple[Floats, Indices]:
    """The different tables, and the number of each batch's."""
    pairs = zip(channels[:, 0].tolist(), shifts[:, 0].tolist(), strict=True)
    batches = [tuple(zip((id(masks[n]) for n in ns), by, strict=True)) for ns, by in pairs]
    numbers = {batch: number for number, batch in enumerate(dict.fromkeys(batches))}
    tables, by_id = aligned_zeros(len(numbers), bins, BATCH), {id(mask): mask for mask in masks}
    for table, batch in zip(tables, numbers, strict=True):
        for lane, (key, shift) in enumerate(batch):
            table[shift : shift + len(by_id[key]), lane] = by_id[key]
    return tables, np.array([numbers[batch] for batch in batches], np.intp)


def _bins(spectrum: Floats, sources: Indices, first: int, count: int) -> Iterator[tuple[int, Pair]]:
    """For codelets: each of `count` bins of a batch, whose sources begin at `first`."""
    for group in loop(0, count, BINS):
        rows = [element(sources, first + group * (BATCH // BINS) + lane) for lane in range(BATCH)]
        for half in range(0, BINS, HALF):
            parts = (load_columns(spectrum, rows, half + part) for part in (0, BINS))
            for b, (re, im) in enumerate(zip(*parts, strict=True), half):
                yield group + b, Pair(re, im)


@codelet
def _load(
    spectrum: Floats,
    sources: Indices,
    first: int,
    bins: int,
    masks: Floats,
    at: int,
    buffer: Floats,
) -> None:
    for b, z in _bins(spectrum, sources, first, bins):
        z.scaled(load(masks, at + b * BATCH, BATCH)).store(buffer, b * CVEC)


@codelet
def _load_real(
    spectrum: Floats,
    sources: Indices,
    first: int,
    bins: int,
    masks: Floats,
    at: int,
    buffer: Floats,
    table: Floats,
    entries: tuple[int, int],
) -> None:
    """`entries` are those of the batch and of bin 0 in the `table` for untangling."""
    for b, z in _bins(spectrum, sources, first, 2 * bins + BINS):
        z.store(buffer, b * CVEC)
    common = Pair.load(table, entries[0] * CVEC)
    for b in loop(0, bins, 1):
        z, mirror = Pair.load(buffer, b * CVEC), Pair.load(buffer, (2 * bins - b) * CVEC)
        even, odd = (
            Pair(z.re + mirror.re, z.im - mirror.im),
            Pair(z.re - mirror.re, z.im + mirror.im),
        )
        x = even + odd * common.times(table, entries[1] + b)
        x.scaled(load(masks, at + b * BATCH, BATCH)).store(buffer, b * CVEC)


@codelet
def _fit(buffer: Floats, bins: int, size: int) -> None:
    """Zero the rows that the bins do not reach, or add those beyond `size` to the first."""
    for at in loop(bins * CVEC, size * CVEC, CVEC):
        store(buffer, at, splat(0.0, CVEC))
    for at in loop(0, (bins - size) * CVEC, CVEC):
        store(buffer, at, load(buffer, at, CVEC) + load(buffer, size * CVEC + at, CVEC))


@codelet
def _store(slices: Slices, batch: int, count: int, rows: Floats, pitch: int, start: int) -> None:
    """Multiply the batch's `count` runs by their NCOs, and transpose them into their rows."""
    _, _, runs, targets, _, _, _, _, nco, _, buffer, phasor = slices
    writes = [element(targets, batch * BATCH + lane) * pitch + start for lane in range(BATCH)]
    table = batch * (_RUN + count) * CVEC
    for run in loop(0, count, 1):
        coarse, parts = Pair.load(phasor, 0) * Pair.load(nco, table + (_RUN + run) * CVEC), []
        for n in range(_RUN):
            y = Pair.load(buffer, element(runs, (_RUN + 1) * run + n)) * coarse
            y = y * Pair.load(nco, table + n * CVEC) if n else y
            parts += [y.re, y.im]
        at = element(runs, (_RUN + 1) * run + _RUN)
        for write, samples in zip(writes, transposed_blocks(parts), strict=True):
            store(rows, write + at, samples)


@monomorphic_kernel
def extract_slices(slices: Slices, spectrum: Floats, index: int, rows: Floats, start: int) -> None:
    """Write one block's outputs from sample `start` on. Its input began at sample `index`."""
    mode = flush_subnormals()
    inverse, size, runs, _, sources, masks, batch_masks, steps, nco, table, buffer, phasor = slices
    bins, batches = masks.shape[1], len(batch_masks)
    for batch in range(batches):
        first, mask = batch * sources.shape[1] * BATCH, element(batch_masks, batch) * bins * BATCH
        if table.size:
            entries = batch, batches * BATCH
            _load_real(spectrum, sources, first, bins, masks, mask, buffer, table, entries)
        else:
            _load(spectrum, sources, first, bins, masks, mask, buffer)
        _fit(buffer, bins, size)
        transform_narrow(inverse, buffer, address(nco, batch * nco.shape[1]), 4 * nco.shape[1])
        for lane in range(BATCH):
            phase = np.int64(element(steps, batch * BATCH + lane) * np.uint64(index))
            angle = np.float32(phase * _RADIANS)
            phasor[lane], phasor[BATCH + lane] = math.cos(angle), -math.sin(angle)
        _store(slices, batch, len(runs), rows, rows.shape[1], 2 * start)
    restore(mode)
