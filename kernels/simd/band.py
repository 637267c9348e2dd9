"""A wideband signal that a kernel widens to float32 as it loads, which spares a pass over memory.

Layout: a `Band` is flat bytes, with I and Q interleaved if the samples are complex. An index counts
numbers. Their type is data, so one compiled kernel serves floats and every type of integer.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from ..compile import inline
from .codelet import primitive
from .integer_samples import INTEGER_TYPES, AnySamples, IntegerSamples
from .vector import Vector, VectorType, address

TYPES = np.dtype(np.float32), *INTEGER_TYPES
"""The types that a band may hold. Its `kind` is a place in this list."""
FLOATS, INTEGER_KINDS = 0, range(1, len(TYPES))
_SIZES = tuple(dtype.itemsize for dtype in TYPES)
_BYTE = np.dtype(np.uint8)

Band: TypeAlias = tuple[NDArray[np.uint8], int, float, float]
"""The bytes, their kind, and the zero and scale of integers."""


def as_band(samples: AnySamples) -> Band:
    """Of integers, or of a contiguous 1-D array of complex64 or float32."""
    if isinstance(samples, IntegerSamples):
        numbers = samples.numbers
        band = numbers.view(_BYTE), TYPES.index(numbers.dtype), samples.zero, samples.scale
    else:
        band = samples.view(_BYTE), FLOATS, 0.0, 1.0
    band[0].setflags(write=False)  # Always read-only, as the compiled kernel expects.
    return band


@inline
def number_size(band: Band) -> int:
    """In bytes."""
    return _SIZES[band[1]]


@inline
def band_size(band: Band) -> int:
    """In numbers."""
    return band[0].size // number_size(band)


@inline
def band_address(band: Band, index: int) -> int:
    where: int = address(band[0], index * number_size(band))
    return where


@primitive
def as_floats(octets: Any) -> Any:
    """As `octets.view(np.float32)`, whose cached code would import much of numba at every start."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = context.make_array(octets)(context, builder, arguments[0])
        floats = context.make_array(signature.return_type)(context, builder)
        size = context.get_constant(types.intp, _SIZES[FLOATS])
        context.populate_array(
            floats,
            data=builder.bitcast(given.data, floats.data.type),
            shape=[builder.udiv(given.nitems, size)],
            strides=[size],
            itemsize=size,
            meminfo=None,
        )
        return floats._getvalue()

    return octets.copy(dtype=types.float32)(octets), emit


@primitive
def _load_numbers(kind: Any, octets: Any, index: Any, width: Any) -> Any:
    dtype, count = TYPES[kind.literal_value], width.literal_value

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = context.get_value_type(signature.return_type)
        number = floats.element if dtype.kind == "f" else ir.IntType(8 * dtype.itemsize)
        data = context.data_model_manager[octets].get(builder, arguments[1], "data")
        where = builder.gep(builder.bitcast(data, number.as_pointer()), [arguments[2]])
        x = builder.load(builder.bitcast(where, ir.VectorType(number, count).as_pointer()), align=1)
        if dtype.kind == "f":
            return x
        return (builder.uitofp if dtype.kind == "u" else builder.sitofp)(x, floats)

    return VectorType(count)(kind, octets, types.intp, width), emit


def load_widened(kind: int, band: Band, index: int, width: int) -> Vector:
    """For codelets, within a `switch` on the band's kind: so many floats from `index` on."""
    octets, _, zero, scale = band
    x = _load_numbers(kind, octets, index, width)
    return x if kind == FLOATS else (x - zero) * scale
