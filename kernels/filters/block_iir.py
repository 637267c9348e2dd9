"""A block state-space IIR filter, which vectorizes a single signal over time.

    [s[n + L]; y[n : n + L]] = W [x[n : n + L]; s[n]]

Run sample by sample, a recursion waits on its own last result. Lifted to a block of L samples it is
one matrix-vector product, which fills every SIMD lane. A partial block is computed as far as it
goes, and again once more input has come, so the output does not depend on the chunk sizes.

Layout: the scratch buffer is a list of records, each `[inputs | state | outputs]`. A block reads
the inputs and state of one record, and writes the state and outputs of the next. Interleaved values
that do not affect each other (real and imaginary parts, or two polyphase paths) are "columns". Each
column has its own W, which saves the products with zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, monomorphic_kernel, routine
from ..memory import LINE, Floats, Indices, aligned_zeros
from ..simd.sanitize import any_nonfinite, zero_nonfinite
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import Vector, load, load_first, prefetch, shuffle, splat, store, store_first

GROUP = 32
"""Rows of W accumulated at once. Two accumulators alternate, to hide an addition's latency."""
MOVE = 8
"""Floats per SIMD copy. A block takes a multiple of this from each row, and gives one too."""
_SCRATCH_SIZE = 4096
"""About how many floats the scratch buffer holds, so that it shares the L1 cache with W."""

NO_BUTTERFLY, BUTTERFLY, BUTTERFLY_J = range(3)
"""The output rows: as computed, or a ± b of two paths a and b, or a ± jb."""

_repeat1, _repeat2, _repeat4 = (shuffle([*range(n)] * (GROUP // n)) for n in (1, 2, 4))
# Shuffles that pick either path. None crosses a 128-bit boundary; `prepare_iir` orders W to suit.
_QUARTERS = [0, 2, 1, 3]
_first_real = shuffle([0, 2, 8, 10, 4, 6, 12, 14])
_second_real = shuffle([1, 3, 9, 11, 5, 7, 13, 15])
_first_complex = shuffle([0, 1, 8, 9, 4, 5, 12, 13])
_second_complex = shuffle([2, 3, 10, 11, 6, 7, 14, 15])
_second_times_j = shuffle([3, 2, 11, 10, 7, 6, 15, 14], negate=range(0, MOVE, 2))


class IirMatrices(NamedTuple):
    """The matrices for one block, and the layout of the scratch buffer. Sizes count floats."""

    weights: Floats
    """W, of shape (groups of results, inputs and states per column, GROUP)."""
    columns: int
    """1, 2 or 4."""
    butterfly: int
    takes: int
    """How much one block takes from each row of the input."""
    state_at: int
    """The offset of the state in a record."""
    scratch: Floats
    input_offsets: Indices
    """For each row, the offset in `scratch` of each MOVE floats of input."""
    output_offsets: Indices
    """The same for the output."""


def prepare_iir(
    matrices: NDArray[np.float64], states: int, rows: tuple[int, int], butterfly: int
) -> IirMatrices:
    """The filter in which `[next state, outputs] = matrix @ [inputs, state]` in each column.

    Inputs and outputs are ordered by row and then by time. `rows` counts the input and output rows.
    """
    columns, results, terms = matrices.shape
    inputs, outputs = columns * (terms - states), columns * (results - states)
    values = columns * results
    padded = np.zeros((values + -values % GROUP, terms))
    padded[:values] = matrices.swapaxes(0, 1).reshape(values, terms)
    if butterfly:
        quarters = padded[values - outputs : values].reshape(-1, 4, 4, terms)
        quarters[:] = quarters[:, _QUARTERS]
    weights = aligned_zeros(len(padded) // GROUP, terms, GROUP)
    weights[:] = padded.reshape(len(weights), GROUP, -1).swapaxes(1, 2)

    state_at = inputs + -inputs % LINE
    record = state_at + len(padded)
    scratch = aligned_zeros(2 + _SCRATCH_SIZE // record, record)

    def offsets(first: int, count: int, step: int, rows: int) -> Indices:
        in_record = np.arange(first, first + count, step).reshape(rows, 1, -1)
        return np.reshape(in_record + record * np.arange(len(scratch) - 1)[:, None], (rows, -1))

    input_offsets = offsets(state_at - inputs, inputs, MOVE, rows[0])
    outputs_at = record + state_at + columns * states
    if butterfly:
        output_offsets = offsets(outputs_at, outputs, 2 * MOVE, 1).repeat(rows[1], axis=0)
    else:
        output_offsets = offsets(outputs_at, outputs, MOVE, rows[1])
    return IirMatrices(
        weights,
        columns,
        butterfly,
        inputs // rows[0],
        state_at,
        scratch,
        input_offsets,
        output_offsets,
    )


def iir_cost(columns: int, inputs: int, outputs: int, states: int) -> float:
    """Roughly the CPU cycles per block, given the numbers of values in each column."""
    groups = -(-columns * (outputs + states) // GROUP)
    vectors = groups * (inputs + states)
    each = 2.5 if vectors * GROUP <= 1.5 * _SCRATCH_SIZE else 4.0  # Beyond that, from the L2 cache.
    return max(3 * groups + each * vectors, 18 + 2.5 * states)


@inline
def _term(scratch: Floats, at: int, columns: int) -> Vector:
    """One input or state of each column, repeated to fill a group."""
    if columns == 1:
        return _repeat1(load(scratch, at, 1), load(scratch, at, 1))
    if columns == 2:
        return _repeat2(load(scratch, at, 2), load(scratch, at, 2))
    return _repeat4(load(scratch, at, 4), load(scratch, at, 4))


@inline
def _products(iir: IirMatrices, count: int, source: Floats, ahead: int, columns: int) -> None:
    weights, scratch, record = iir.weights, iir.scratch, iir.scratch.shape[1]
    inputs_at, start = iir.input_offsets[0, 0], 0
    for _ in range(count):
        fetched, ahead = ahead, ahead + iir.takes
        while fetched < ahead:
            prefetch(source, fetched)
            prefetch(source, fetched + LINE)
            fetched += 2 * LINE
        at, write = 0, start + record + iir.state_at
        while at < weights.size:
            even = odd = splat(0, GROUP)
            read, end = start + inputs_at, at + weights.shape[1] * GROUP
            if weights.shape[1] % 2:
                odd = load(weights, at, GROUP) * _term(scratch, read, columns)
                at, read = at + GROUP, read + columns
            while at < end:
                even = even + load(weights, at, GROUP) * _term(scratch, read, columns)
                odd = odd + load(weights, at + GROUP, GROUP) * _term(
                    scratch, read + columns, columns
                )
                at, read = at + 2 * GROUP, read + 2 * columns
            store(scratch, write, even + odd)
            write += GROUP
        start += record


@routine
def _multiply(iir: IirMatrices, count: int, source: Floats, ahead: int) -> None:
    """Compute `count` blocks, and prefetch the input of as many more from `source[ahead]` on."""
    # With a constant, each case becomes a loop without branches.
    if iir.columns == 1:
        _products(iir, count, source, ahead, 1)
    elif iir.columns == 2:
        _products(iir, count, source, ahead, 2)
    else:
        _products(iir, count, source, ahead, 4)


@inline
def _output(iir: IirMatrices, at: int, sign: np.float32) -> Vector:
    """MOVE floats of output, through the butterfly if there is one. `sign` picks a + b or a - b."""
    if iir.butterfly == NO_BUTTERFLY:
        return load(iir.scratch, at, MOVE)
    a, b = load(iir.scratch, at, MOVE), load(iir.scratch, at + MOVE, MOVE)
    if iir.columns == 2:
        return _first_real(a, b) + _second_real(a, b) * sign
    if iir.butterfly == BUTTERFLY:
        return _first_complex(a, b) + _second_complex(a, b) * sign
    return _first_complex(a, b) + _second_times_j(a, b) * sign


@routine
def _copy_in(iir: IirMatrices, row: int, first: int, end: int, source: Floats, shift: int) -> bool:
    """Copy floats `first` to `end` of an input row from `source[shift:]` to the scratch buffer.

    Returns whether a non-finite value was set to zero.
    """
    scratch, offsets, nonfinite = iir.scratch, iir.input_offsets[row], False
    for move in range(-(-first // MOVE), end // MOVE):
        floats = load(source, shift + move * MOVE, MOVE)
        if any_nonfinite(floats):
            floats, nonfinite = zero_nonfinite(floats), True
        store(scratch, offsets[np.uintp(move)], floats)
    for at in (first, end - end % MOVE):
        count = min(end - at, MOVE - at % MOVE)
        if at >= first and 0 < count < MOVE:
            floats = load_first(source, shift + at, MOVE, count)
            nonfinite |= any_nonfinite(floats)
            store_first(scratch, offsets[at // MOVE] + at % MOVE, zero_nonfinite(floats), count)
    return nonfinite


@routine
def _copy_out(iir: IirMatrices, row: int, first: int, end: int, target: Floats, shift: int) -> None:
    """Copy floats `first` to `end` of an output row from the scratch buffer to `target[shift:]`."""
    scratch, offsets, sign = iir.scratch, iir.output_offsets[row], np.float32(1 - 2 * row)
    for move in range(-(-first // MOVE), end // MOVE):
        store(target, shift + move * MOVE, _output(iir, offsets[np.uintp(move)], sign))
    spare = scratch.size - scratch.shape[1]  # The last record has no inputs.
    for at in (first, end - end % MOVE):
        count = min(end - at, MOVE - at % MOVE)
        if at >= first and 0 < count < MOVE:
            store(scratch, spare, _output(iir, offsets[at // MOVE], sign))
            store_first(target, shift + at, load(scratch, spare + at % MOVE, MOVE), count)


@inline
def _copy_record(source: Floats, read: int, target: Floats, write: int) -> None:
    size = source.shape[1]
    for at in range(0, size, LINE):
        store(target, write * size + at, load(source, read * size + at, LINE))


@monomorphic_kernel
def advance(
    iir: IirMatrices, records: Floats, source: Floats, held: int, target: Floats, given: int
) -> bool:
    """Filter `source` into `target`, both of shape (signals, rows, floats).

    `records` keeps each signal's current record between calls. Of that partial block, earlier calls
    supplied `held` floats per input row and returned `given` per output row. Returns whether a
    non-finite input was taken as zero.
    """
    mode = flush_subnormals()
    signals, rows_in, length_in = source.shape
    _, rows_out, length_out = target.shape
    scratch, nonfinite = iir.scratch, False
    capacity_in, capacity_out = (
        MOVE * iir.input_offsets.shape[1],
        MOVE * iir.output_offsets.shape[1],
    )
    for signal in range(signals):
        _copy_record(records, signal, scratch, 0)
        read, write = -held, -given
        while read < length_in:
            filled, ready = (
                min(capacity_in, length_in - read),
                min(capacity_out, length_out - write),
            )
            for row in range(rows_in):
                shift = (signal * rows_in + row) * length_in + read
                nonfinite |= _copy_in(iir, row, max(-read, 0), filled, source, shift)
            _multiply(iir, -(-filled // iir.takes), source, shift + capacity_in)
            for row in range(rows_out):
                shift = (signal * rows_out + row) * length_out + write
                _copy_out(iir, row, max(-write, 0), ready, target, shift)
            _copy_record(scratch, filled // iir.takes, scratch, 0)
            read, write = read + capacity_in, write + capacity_out
        _copy_record(scratch, 0, records, signal)
    restore(mode)
    return nonfinite
