"""A lone signal through any network of all-passes, a stride of several samples at a time.

Sample by sample, a recursion waits for its own last result. But the outputs of a stride and the
state after it are one matrix times its inputs and the state before it, and that product keeps
every lane busy. A stride that is not yet full is worked out as far as it goes, and again when
more has come, so the output does not depend on how the input was cut.

A signal has two pages, each `[samples | state]`. A stride reads its inputs and state from one
and writes its outputs and the next state to the other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compile import inline, kernel
from .memory import Floats, aligned_zeros
from .subnormals import flush_subnormals, restore
from .vector import Vector, load, load_first, shuffle, splat, store, store_first

GROUP = 32
"""Results that are summed at once. Two such sums in turn hide the latency of an addition."""
MOVE = 8
"""Floats that are copied at once. A stride's share of each row is a multiple."""

_repeat_single = shuffle([0] * GROUP)
_repeat_pair = shuffle([0, 1] * (GROUP // 2))


class Stride(NamedTuple):
    """What one stride does. Sizes count floats."""

    weights: Floats
    """For each group of results, and each input and state: a vector."""
    takes: int
    """From each row of the input."""
    gives: int
    """To each row of the output."""
    state_at: int
    """Where in a page the state begins."""
    paired: bool
    """Whether values are complex numbers, whose two parts have the same weights."""


def plan_stride(
    matrix: NDArray[np.float64], states: int, rows_in: int, rows_out: int, *, paired: bool
) -> Stride:
    """The stride in which `[outputs, next state] = matrix @ [inputs, state]`, row after row."""
    parts = 1 + paired
    outputs, inputs = (parts * (size - states) for size in matrix.shape)
    results, terms = parts * len(matrix), matrix.shape[1]
    padded = np.zeros((results + -results % GROUP, terms + terms % 2))
    padded[:results, :terms] = np.repeat(matrix, parts, axis=0)
    weights = aligned_zeros(len(padded) // GROUP, padded.shape[1], GROUP)
    weights[:] = padded.reshape(len(weights), GROUP, -1).transpose(0, 2, 1)
    return Stride(weights, inputs // rows_in, outputs // rows_out, max(inputs, outputs), paired)


def stride_cost(inputs: int, outputs: int, states: int, *, paired: bool) -> float:
    """Roughly the cycles that a stride with so many values takes."""
    groups = -(-(1 + paired) * (outputs + states) // GROUP)
    return 20 + groups * (6 + 2.5 * (inputs + states))


def new_pages(stride: Stride, signals: int) -> Floats:
    """Pages for so many signals at rest. Between calls the first of each two is current."""
    return aligned_zeros(signals, 2, stride.state_at + len(stride.weights) * GROUP)


@inline
def _pair(pages: Floats, at: int) -> Vector:
    pair = load(pages, at, 2)
    return _repeat_pair(pair, pair)


@inline
def _single(pages: Floats, at: int) -> Vector:
    single = load(pages, at, 1)
    return _repeat_single(single, single)


@inline
def _multiply(stride: Stride, pages: Floats, read: int, write: int) -> None:
    weights, at = stride.weights, 0
    for group in range(weights.shape[0]):
        even = odd = splat(0, GROUP)
        term, end = read, at + weights.shape[1] * GROUP
        if stride.paired:
            while at < end:
                even = even + load(weights, at, GROUP) * _pair(pages, term)
                odd = odd + load(weights, at + GROUP, GROUP) * _pair(pages, term + 2)
                at, term = at + 2 * GROUP, term + 4
        else:
            while at < end:
                even = even + load(weights, at, GROUP) * _single(pages, term)
                odd = odd + load(weights, at + GROUP, GROUP) * _single(pages, term + 1)
                at, term = at + 2 * GROUP, term + 2
        store(pages, write + group * GROUP, even + odd)


@inline
def _copy(source: Floats, read: int, target: Floats, write: int, count: int) -> None:
    while count >= MOVE:
        store(target, write, load(source, read, MOVE))
        read, write, count = read + MOVE, write + MOVE, count - MOVE
    if count:
        store_first(target, write, load_first(source, read, MOVE, count), count)


@kernel
def advance(
    stride: Stride, pages: Floats, source: Floats, held: int, target: Floats, given: int
) -> None:
    """Filter `source` into `target`, both of shape (signals, rows, floats).

    Of the current stride, `held` floats a row have come before and `given` have gone out.
    """
    mode = flush_subnormals()
    signals, rows_in, length_in = source.shape
    _, rows_out, length_out = target.shape
    takes, gives, size = stride.takes, stride.gives, pages.shape[2]
    inputs, outputs = stride.state_at - rows_in * takes, stride.state_at - rows_out * gives
    for signal in range(signals):
        first = page = 2 * signal * size
        other = page + size
        read, write, filled, sent = 0, 0, held, given
        while read < length_in:
            taking, giving = (
                min(takes - filled, length_in - read),
                min(gives - sent, length_out - write),
            )
            for row in range(rows_in):
                start = (signal * rows_in + row) * length_in + read
                _copy(source, start, pages, page + inputs + row * takes + filled, taking)
            _multiply(stride, pages, page + inputs, other + outputs)
            for row in range(rows_out):
                start = (signal * rows_out + row) * length_out + write
                _copy(pages, other + outputs + row * gives + sent, target, start, giving)
            if filled + taking == takes:
                page, other = other, page
            read, write, filled, sent = read + taking, write + giving, 0, 0
        if page != first:
            _copy(pages, page, pages, first, size)
    restore(mode)
