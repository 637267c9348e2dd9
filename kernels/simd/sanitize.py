"""Keeps non-finite values out of IIR filters, where one would corrupt all later output.

    y = x if |x| <= 2**100, else 0

"Non-finite" here means NaN, infinite, or so large that a filter's sums could overflow.

Layout: any contiguous float32. The real and imaginary parts of a sample are tested separately.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from ..compile import monomorphic_kernel
from ..memory import LINE, Floats, readable
from .codelet import primitive
from .vector import call_llvm, load, load_first, prefetch, store, store_first

LARGEST = 2.0**100
_WIDTH, _AHEAD = 32, 1024


def _magnitude(builder: Any, vector: Any) -> Any:
    return call_llvm(builder, f"llvm.fabs.v{vector.type.count}f32", vector.type, vector)


def _nonfinite_mask(builder: Any, vector: Any) -> Any:
    kind = vector.type
    return builder.fcmp_unordered(">", _magnitude(builder, vector), kind([LARGEST] * kind.count))


@primitive
def magnitude(vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _magnitude(builder, arguments[0])

    return vector(vector), emit


@primitive
def any_nonfinite(vector: Any) -> Any:
    """Whether any SIMD lane is non-finite."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_nonfinite_mask(builder, arguments[0]), ir.IntType(vector.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector), emit


@primitive
def zero_nonfinite(vector: Any) -> Any:
    """The vector with its non-finite values set to zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,) = arguments
        return builder.select(_nonfinite_mask(builder, value), value.type(None), value)

    return vector(vector), emit


@monomorphic_kernel
def _contains_nonfinite(floats: Floats) -> bool:
    whole = floats.size - floats.size % _WIDTH
    for index in range(0, whole, _WIDTH):
        if any_nonfinite(load(floats, index, _WIDTH)):
            return True
    found: bool = any_nonfinite(load_first(floats, whole, _WIDTH, floats.size - whole))
    return found


@monomorphic_kernel
def copy_sanitized(source: Floats, target: Floats) -> bool:
    """Copy with non-finite values set to zero, and return whether there were any."""
    whole, found = source.size - source.size % _WIDTH, False
    for index in range(0, whole, _WIDTH):
        prefetch(source, index + _AHEAD)
        prefetch(source, index + _AHEAD + LINE)
        x = load(source, index, _WIDTH)
        if any_nonfinite(x):
            x, found = zero_nonfinite(x), True
        store(target, index, x)
    x = load_first(source, whole, _WIDTH, source.size - whole)
    store_first(target, whole, zero_nonfinite(x), source.size - whole)
    return found or bool(any_nonfinite(x))


def sanitized(samples: NDArray[Any]) -> NDArray[Any]:
    """`samples` itself or, if any value is non-finite, a copy with those values set to zero."""
    floats = readable(samples)
    if not _contains_nonfinite(floats.reshape(-1)):
        return samples
    return np.where(np.abs(floats) <= LARGEST, floats, np.float32(0)).view(samples.dtype)


def count_nonfinite(samples: NDArray[Any]) -> int:
    """How many samples have a non-finite real or imaginary part."""
    finite = (np.abs(samples.real) <= LARGEST) & (np.abs(samples.imag) <= LARGEST)
    return samples.size - int(np.count_nonzero(finite))
