"""Keeps wild values out of recursive filters, where one would spoil all that follows.

A value is wild if it is NaN, infinite, or so large that a filter's sums could overflow.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from .compile import kernel
from .memory import Floats, readable
from .vector import call_llvm, load, load_first, primitive

LARGEST = 2.0**100
_LANES = 32


def _wild_lanes(builder: Any, vector: Any) -> Any:
    kind = vector.type
    size = call_llvm(builder, f"llvm.fabs.v{kind.count}f32", kind, vector)
    return builder.fcmp_unordered(">", size, kind([LARGEST] * kind.count))


@primitive
def any_nonfinite(_: Any, vector: Any) -> Any:
    """Whether any lane is wild."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_wild_lanes(builder, arguments[0]), ir.IntType(vector.lanes))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector), emit


@primitive
def zero_nonfinite(_: Any, vector: Any) -> Any:
    """The vector with zero in its wild lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,) = arguments
        return builder.select(_wild_lanes(builder, value), value.type(None), value)

    return vector(vector), emit


@kernel
def _any_wild(floats: Floats) -> bool:
    whole = floats.size - floats.size % _LANES
    for index in range(0, whole, _LANES):
        if any_nonfinite(load(floats, index, _LANES)):
            return True
    found: bool = any_nonfinite(load_first(floats, whole, _LANES, floats.size - whole))
    return found


def sanitized(samples: NDArray[Any]) -> NDArray[Any]:
    """The very same samples, or if any value is wild, a copy with zero in its place."""
    floats = readable(samples)
    if not _any_wild(floats.reshape(-1)):
        return samples
    return np.where(np.abs(floats) <= LARGEST, floats, np.float32(0)).view(samples.dtype)


def count_nonfinite(samples: NDArray[Any]) -> int:
    """How many samples are wild, in either part."""
    tame = (np.abs(samples.real) <= LARGEST) & (np.abs(samples.imag) <= LARGEST)
    return samples.size - int(np.count_nonzero(tame))
