"""A lone signal through any network of all-passes, a stride of several samples at a time.

Sample by sample, a recursion waits for its own last result. But the outputs of a stride and the
state after it are one matrix times its inputs and the state before it, and that product keeps
every lane busy. A stride that is not yet full is worked out as far as it goes, and again when
more has come, so the output does not depend on how the input was cut.

Where floats that do not affect each other take turns, as real and imaginary parts or the samples
of two paths do, each of these columns has a matrix of its own, and there are fewer products.

The work is done in a book of pages, each `[inputs | state | outputs]`. A stride reads the inputs
and state of one page, and writes the state and outputs of the next.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline, kernel, routine
from .memory import LINE, Floats, Indices, aligned_zeros
from .sanitize import any_nonfinite, zero_nonfinite
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, load_first, prefetch, shuffle, splat, store, store_first

GROUP = 32
"""Results that are summed at once. Two such sums in turn hide the latency of an addition."""
MOVE = 8
"""Floats that are copied at once. A stride's share of each row is a multiple."""
BOOK = 4096
"""About how many floats a book holds, so that it shares the first cache with the weights."""

NO_BUTTERFLY, BUTTERFLY, BUTTERFLY_J = range(3)
"""Folded, the rows are the sum and difference of two paths. Turned, the second is times j."""

_repeat1, _repeat2, _repeat4 = (shuffle([*range(n)] * (GROUP // n)) for n in (1, 2, 4))
# These stay within each half of a register, which is quick; the plan orders results to suit.
_QUARTERS = [0, 2, 1, 3]
_first_real = shuffle([0, 2, 8, 10, 4, 6, 12, 14])
_second_real = shuffle([1, 3, 9, 11, 5, 7, 13, 15])
_first_complex = shuffle([0, 1, 8, 9, 4, 5, 12, 13])
_second_complex = shuffle([2, 3, 10, 11, 6, 7, 14, 15])
_second_turned = shuffle([3, 2, 11, 10, 7, 6, 15, 14], negate=range(0, MOVE, 2))


class IirPlan(NamedTuple):
    """What one stride does, and where. Sizes count floats."""

    weights: Floats
    """For each group of results, and each input and state of a column: a vector."""
    columns: int
    """1, 2 or 4."""
    butterfly: int
    takes: int
    """From each row of the input."""
    state_at: int
    """Where in a page the state begins."""
    book: Floats
    inlets: Indices
    """For each row, where in the book each move of the input goes."""
    outlets: Indices
    """For each row, where each move of the output is found."""


def plan_iir(
    matrices: NDArray[np.float64], states: int, rows: tuple[int, int], butterfly: int
) -> IirPlan:
    """The stride in which `[next state, outputs] = matrix @ [inputs, state]` in each column.

    Inputs and outputs go row after row, and `rows` says how many there are of each.
    """
    columns, results, terms = matrices.shape
    inputs, outputs = columns * (terms - states), columns * (results - states)
    lanes = columns * results
    padded = np.zeros((lanes + -lanes % GROUP, terms))
    padded[:lanes] = matrices.swapaxes(0, 1).reshape(lanes, terms)
    if butterfly:
        quarters = padded[lanes - outputs : lanes].reshape(-1, 4, 4, terms)
        quarters[:] = quarters[:, _QUARTERS]
    weights = aligned_zeros(len(padded) // GROUP, terms, GROUP)
    weights[:] = padded.reshape(len(weights), GROUP, -1).swapaxes(1, 2)

    state_at = inputs + -inputs % LINE
    page = state_at + len(padded)
    book = aligned_zeros(2 + BOOK // page, page)

    def places(first: int, count: int, step: int, rows: int) -> Indices:
        in_page = np.arange(first, first + count, step).reshape(rows, 1, -1)
        return np.reshape(in_page + page * np.arange(len(book) - 1)[:, None], (rows, -1))

    inlets = places(state_at - inputs, inputs, MOVE, rows[0])
    outputs_at = page + state_at + columns * states
    if butterfly:
        outlets = places(outputs_at, outputs, 2 * MOVE, 1).repeat(rows[1], axis=0)
    else:
        outlets = places(outputs_at, outputs, MOVE, rows[1])
    return IirPlan(weights, columns, butterfly, inputs // rows[0], state_at, book, inlets, outlets)


def iir_cost(columns: int, inputs: int, outputs: int, states: int) -> float:
    """Roughly the cycles that a stride takes, with so many values in each column."""
    groups = -(-columns * (outputs + states) // GROUP)
    vectors = groups * (inputs + states)
    each = 2.5 if vectors * GROUP <= 1.5 * BOOK else 4.0  # Beyond that, from the second cache.
    return max(3 * groups + each * vectors, 18 + 2.5 * states)


@inline
def _term(book: Floats, at: int, columns: int) -> Vector:
    """A value of each column, repeated across a group."""
    if columns == 1:
        return _repeat1(load(book, at, 1), load(book, at, 1))
    if columns == 2:
        return _repeat2(load(book, at, 2), load(book, at, 2))
    return _repeat4(load(book, at, 4), load(book, at, 4))


@inline
def _products(stride: IirPlan, count: int, source: Floats, ahead: int, columns: int) -> None:
    weights, book, page = stride.weights, stride.book, stride.book.shape[1]
    inputs_at, start = stride.inlets[0, 0], 0
    for _ in range(count):
        fetched, ahead = ahead, ahead + stride.takes
        while fetched < ahead:
            prefetch(source, fetched)
            prefetch(source, fetched + LINE)
            fetched += 2 * LINE
        at, write = 0, start + page + stride.state_at
        while at < weights.size:
            even = odd = splat(0, GROUP)
            read, end = start + inputs_at, at + weights.shape[1] * GROUP
            if weights.shape[1] % 2:
                odd = load(weights, at, GROUP) * _term(book, read, columns)
                at, read = at + GROUP, read + columns
            while at < end:
                even = even + load(weights, at, GROUP) * _term(book, read, columns)
                odd = odd + load(weights, at + GROUP, GROUP) * _term(book, read + columns, columns)
                at, read = at + 2 * GROUP, read + 2 * columns
            store(book, write, even + odd)
            write += GROUP
        start += page


@routine
def _multiply(stride: IirPlan, count: int, source: Floats, ahead: int) -> None:
    """Work out so many strides, and meanwhile fetch as many more from `source[ahead]` on."""
    # With a constant, each case becomes a loop without branches.
    if stride.columns == 1:
        _products(stride, count, source, ahead, 1)
    elif stride.columns == 2:
        _products(stride, count, source, ahead, 2)
    else:
        _products(stride, count, source, ahead, 4)


@inline
def _output(stride: IirPlan, at: int, sign: np.float32) -> Vector:
    if stride.butterfly == NO_BUTTERFLY:
        return load(stride.book, at, MOVE)
    a, b = load(stride.book, at, MOVE), load(stride.book, at + MOVE, MOVE)
    if stride.columns == 2:
        return _first_real(a, b) + _second_real(a, b) * sign
    if stride.butterfly == BUTTERFLY:
        return _first_complex(a, b) + _second_complex(a, b) * sign
    return _first_complex(a, b) + _second_turned(a, b) * sign


@routine
def _fill(stride: IirPlan, row: int, first: int, end: int, source: Floats, shift: int) -> bool:
    """Copy floats `first` to `end` of a row of the book from `source`, `shift` further on."""
    book, places, wild = stride.book, stride.inlets[row], False
    for move in range(-(-first // MOVE), end // MOVE):
        floats = load(source, shift + move * MOVE, MOVE)
        if any_nonfinite(floats):
            floats, wild = zero_nonfinite(floats), True
        store(book, places[np.uintp(move)], floats)
    for at in (first, end - end % MOVE):
        count = min(end - at, MOVE - at % MOVE)
        if at >= first and 0 < count < MOVE:
            floats = load_first(source, shift + at, MOVE, count)
            wild |= any_nonfinite(floats)
            store_first(book, places[at // MOVE] + at % MOVE, zero_nonfinite(floats), count)
    return wild


@routine
def _drain(stride: IirPlan, row: int, first: int, end: int, target: Floats, shift: int) -> None:
    """The counterpart of `_fill`."""
    book, places, sign = stride.book, stride.outlets[row], np.float32(1 - 2 * row)
    for move in range(-(-first // MOVE), end // MOVE):
        store(target, shift + move * MOVE, _output(stride, places[np.uintp(move)], sign))
    spare = book.size - book.shape[1]  # The last page has no inputs.
    for at in (first, end - end % MOVE):
        count = min(end - at, MOVE - at % MOVE)
        if at >= first and 0 < count < MOVE:
            store(book, spare, _output(stride, places[at // MOVE], sign))
            store_first(target, shift + at, load(book, spare + at % MOVE, MOVE), count)


@inline
def _copy_page(source: Floats, read: int, target: Floats, write: int) -> None:
    size = source.shape[1]
    for at in range(0, size, LINE):
        store(target, write * size + at, load(source, read * size + at, LINE))


@kernel
def advance(
    stride: IirPlan, pages: Floats, source: Floats, held: int, target: Floats, given: int
) -> bool:
    """Filter `source` into `target`, both of shape (signals, rows, floats).

    `pages` keeps each signal's current page between calls. Of its stride, `held` floats a row
    have come before and `given` have gone out. Returns whether a wild value was taken as zero.
    """
    mode = flush_subnormals()
    signals, rows_in, length_in = source.shape
    _, rows_out, length_out = target.shape
    book, wild = stride.book, False
    room_in, room_out = MOVE * stride.inlets.shape[1], MOVE * stride.outlets.shape[1]
    for signal in range(signals):
        _copy_page(pages, signal, book, 0)
        read, write = -held, -given
        while read < length_in:
            filled, ready = min(room_in, length_in - read), min(room_out, length_out - write)
            for row in range(rows_in):
                shift = (signal * rows_in + row) * length_in + read
                wild |= _fill(stride, row, max(-read, 0), filled, source, shift)
            _multiply(stride, -(-filled // stride.takes), source, shift + room_in)
            for row in range(rows_out):
                shift = (signal * rows_out + row) * length_out + write
                _drain(stride, row, max(-write, 0), ready, target, shift)
            _copy_page(book, filled // stride.takes, book, 0)
            read, write = read + room_in, write + room_out
        _copy_page(book, 0, pages, signal)
    restore(mode)
    return wild
