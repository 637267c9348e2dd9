"""A lone signal through any network of all-passes, a stride of several samples at a time.

Sample by sample, a recursion waits for its own last result. But the outputs of a stride and the
state after it are one matrix times its inputs and the state before it, and that product keeps
every lane busy. A stride that is not yet full is worked out as far as it goes, and again when
more has come, so the output does not depend on how the input was cut.

The work is done in a book of pages, each `[inputs | state | outputs]`. A stride reads the inputs
and state of one page, and writes the state and outputs of the next.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline, kernel, routine
from .memory import LINE, Floats, Indices, aligned_zeros
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, prefetch, shuffle, splat, store

GROUP = 32
"""Results that are summed at once. Two such sums in turn hide the latency of an addition."""
MOVE = 8
"""Floats that are copied at once. A stride's share of each row is a multiple."""
BOOK = 2048
"""About how many floats a book holds, so that it shares the first cache with the weights."""

_repeat_single = shuffle([0] * GROUP)
_repeat_pair = shuffle([0, 1] * (GROUP // 2))


class Stride(NamedTuple):
    """What one stride does, and where. Sizes count floats."""

    weights: Floats
    """For each group of results, and each input and state: a vector."""
    paired: bool
    """Whether values are complex numbers, whose two parts have the same weights."""
    takes: int
    """From each row of the input."""
    gives: int
    """To each row of the output."""
    state_at: int
    """Where in a page the state begins."""
    book: Floats
    inlets: Indices
    """For each row, where in the book each float of the input goes."""
    outlets: Indices
    """For each row, where each float of the output is found."""


def plan_stride(
    matrix: NDArray[np.float64], states: int, rows_in: int, rows_out: int, *, paired: bool
) -> Stride:
    """The stride in which `[next state, outputs] = matrix @ [inputs, state]`, row after row."""
    parts = 1 + paired
    outputs, inputs = (parts * (size - states) for size in matrix.shape)
    results, terms = parts * len(matrix), matrix.shape[1]
    padded = np.zeros((results + -results % GROUP, terms + terms % 2))
    padded[:results, :terms] = np.repeat(matrix, parts, axis=0)
    weights = aligned_zeros(len(padded) // GROUP, padded.shape[1], GROUP)
    weights[:] = padded.reshape(len(weights), GROUP, -1).transpose(0, 2, 1)

    state_at = inputs + -inputs % LINE
    page = state_at + len(padded)
    book = aligned_zeros(2 + BOOK // page, page)

    def places(first: int, count: int, rows: int) -> Indices:
        in_page = np.arange(first, first + count).reshape(rows, 1, -1)
        return (in_page + page * np.arange(len(book) - 1)[:, None]).reshape(rows, -1)

    inlets = places(state_at - inputs, inputs, rows_in)
    outlets = places(page + state_at + parts * states, outputs, rows_out)
    takes, gives = inputs // rows_in, outputs // rows_out
    return Stride(weights, paired, takes, gives, state_at, book, inlets, outlets)


def stride_cost(inputs: int, outputs: int, states: int, *, paired: bool) -> float:
    """Roughly the cycles that a stride with so many values takes."""
    groups = -(-(1 + paired) * (outputs + states) // GROUP)
    return 6 + groups * (4 + 2.5 * (inputs + states))


@inline
def _single(book: Floats, at: int) -> Vector:
    single = load(book, at, 1)
    return _repeat_single(single, single)


@inline
def _pair(book: Floats, at: int) -> Vector:
    pair = load(book, at, 2)
    return _repeat_pair(pair, pair)


@routine
def _multiply(stride: Stride, count: int) -> None:
    weights, book, page = stride.weights, stride.book, stride.book.shape[1]
    for start in range(0, count * page, page):
        at, write = 0, start + page + stride.state_at
        while at < weights.size:
            even = odd = splat(0, GROUP)
            read, end = start + stride.inlets[0, 0], at + weights.shape[1] * GROUP
            while stride.paired and at < end:
                even = even + load(weights, at, GROUP) * _pair(book, read)
                odd = odd + load(weights, at + GROUP, GROUP) * _pair(book, read + 2)
                at, read = at + 2 * GROUP, read + 4
            while at < end:
                even = even + load(weights, at, GROUP) * _single(book, read)
                odd = odd + load(weights, at + GROUP, GROUP) * _single(book, read + 1)
                at, read = at + 2 * GROUP, read + 2
            store(book, write, even + odd)
            write += GROUP


@routine
def _fill(book: Floats, places: Indices, first: int, end: int, source: Floats, shift: int) -> None:
    at = first
    while at < end:
        while at % MOVE == 0 and at + MOVE <= end:
            store(book, places[np.uintp(at)], load(source, at + shift, MOVE))
            prefetch(source, at + shift + BOOK)
            at += MOVE
        if at < end:
            store(book, places[at], load(source, at + shift, 1))
            at += 1


@routine
def _drain(book: Floats, places: Indices, first: int, end: int, target: Floats, shift: int) -> None:
    at = first
    while at < end:
        while at % MOVE == 0 and at + MOVE <= end:
            store(target, at + shift, load(book, places[np.uintp(at)], MOVE))
            at += MOVE
        if at < end:
            store(target, at + shift, load(book, places[at], 1))
            at += 1


@inline
def _copy_page(source: Floats, read: int, target: Floats, write: int) -> None:
    size = source.shape[1]
    for at in range(0, size, LINE):
        store(target, write * size + at, load(source, read * size + at, LINE))


@kernel
def advance(
    stride: Stride, pages: Floats, source: Floats, held: int, target: Floats, given: int
) -> None:
    """Filter `source` into `target`, both of shape (signals, rows, floats).

    `pages` keeps each signal's current page between calls. Of its stride, `held` floats a row
    have come before and `given` have gone out.
    """
    mode = flush_subnormals()
    signals, rows_in, length_in = source.shape
    _, rows_out, length_out = target.shape
    book, inlets, outlets = stride.book, stride.inlets, stride.outlets
    for signal in range(signals):
        _copy_page(pages, signal, book, 0)
        read, write = -held, -given
        while read < length_in:
            filled = min(inlets.shape[1], length_in - read)
            ready = min(outlets.shape[1], length_out - write)
            for row in range(rows_in):
                start = (signal * rows_in + row) * length_in + read
                _fill(book, inlets[row], max(-read, 0), filled, source, start)
            _multiply(stride, -(-filled // stride.takes))
            for row in range(rows_out):
                start = (signal * rows_out + row) * length_out + write
                _drain(book, outlets[row], max(-write, 0), ready, target, start)
            _copy_page(book, filled // stride.takes, book, 0)
            read, write = read + inlets.shape[1], write + outlets.shape[1]
        _copy_page(book, 0, pages, signal)
    restore(mode)
