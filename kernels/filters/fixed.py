"""A bit-true fixed-point filter: a list of weighted sums, evaluated for every frame.

    r[target] = limit(quantize(Σ_i weight_i · r[source_i] / divisor))

Quantizing rounds or truncates the magnitude, and limiting wraps or saturates.

Layout: every signal and delay of the flow graph is an entry of the int64 array `registers`, r
above. `x` and `y` have one row per frame and one column per input or output.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..compile import kernel

Integers: TypeAlias = NDArray[np.int64]


class Program(NamedTuple):
    sums: Integers
    """One row per sum: its target, where its terms end, whether it is limited to the word, and
    its divisor as a shift and an odd factor."""
    terms: Integers
    """One row per term: a register, and its weight."""
    delays: Integers
    """One row per delay: its register, and the one that it copies after each frame."""
    inputs: Integers
    outputs: Integers
    half_range: int
    truncate: bool
    wrap: bool


@kernel
def run(program: Program, registers: Integers, spare: Integers, x: Integers, y: Integers) -> int:
    """Filter `x` into `y`, with `spare` as scratch for the delays. Returns the overflow count."""
    sums, terms, delays = program.sums, program.terms, program.delays
    half = program.half_range
    overflows = 0
    for n in range(len(x)):
        for k in range(len(program.inputs)):
            registers[program.inputs[k]] = x[n, k]
        start = 0
        for k in range(len(sums)):
            total = 0
            for term in range(start, sums[k, 1]):
                total += registers[terms[term, 0]] * terms[term, 1]
            start, shift, odd = sums[k, 1], sums[k, 3], sums[k, 4]
            size = (abs(total) + (0 if program.truncate else (odd << shift) >> 1)) >> shift
            if odd > 1:
                size //= odd
            value = size if total >= 0 else -size
            if sums[k, 2] and not -half <= value < half:
                overflows += 1
                wrapped = ((value + half) & (2 * half - 1)) - half
                value = wrapped if program.wrap else min(max(value, -half), half - 1)
            registers[sums[k, 0]] = value
        for k in range(len(program.outputs)):
            y[n, k] = registers[program.outputs[k]]
        for k in range(len(delays)):
            spare[k] = registers[delays[k, 1]]
        for k in range(len(delays)):
            registers[delays[k, 0]] = spare[k]
    return overflows
