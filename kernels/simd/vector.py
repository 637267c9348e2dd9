"""A float32 SIMD vector type for use inside kernels, with element-wise `+`, `-` and `*`.

A vector may have any width. LLVM splits it over the target processor's registers, so a wide one
also keeps several independent operations in flight. Products and sums may fuse into FMAs.

Layout: arrays are contiguous float32, whatever their shape. An index counts floats from the start
of the array, and is not bounds-checked.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from ..target import INPUT_CACHE
from .codelet import codelet, operators, primitive, register

Vector: TypeAlias = Any

_FLOAT, _INT, _BYTE = ir.FloatType(), ir.IntType(32), ir.IntType(8)
_MAY_FUSE = ("contract",)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.width))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _integers(values: Iterable[int]) -> Any:
    listed = list(values)
    return ir.Constant(ir.VectorType(_INT, len(listed)), listed)


def _repeat(builder: Any, scalar: Any, width: int) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, _INT(0))
    return builder.shuffle_vector(single, single, _integers([0] * width))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """Where the first two arguments, an array and an index, point."""
    # numba's `make_array` would emit a copy of the array's whole description for each access.
    data = context.data_model_manager[signature.args[0]].get(builder, arguments[0], "data")
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _prefix_mask(builder: Any, count: Any, width: int) -> Any:
    limit = _repeat(builder, builder.trunc(count, _INT), width)
    return builder.icmp_signed("<", _integers(range(width)), limit)


@primitive
def load(array: Any, index: Any, width: Any) -> Any:
    """The `width` floats from `index` on. `width` is a compile-time constant."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, arguments, kind), align=1)

    return VectorType(width.literal_value)(array, types.intp, width), emit


@primitive
def load_address(where: Any, width: Any) -> Any:
    """The same from an `address`, for code that may be given either of two arrays."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(builder.inttoptr(arguments[0], kind.as_pointer()), align=1)

    return VectorType(width.literal_value)(types.intp, width), emit


@primitive
def element(array: Any, index: Any) -> Any:
    """`array[index]` of any type of array, without numba's test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(array.dtype)
        return builder.load(_address(context, builder, signature, arguments, kind))

    return array.dtype(array, types.intp), emit


@primitive
def store(array: Any, index: Any, vector: Any) -> Any:
    """Write the vector from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=1)

    return types.none(array, types.intp, vector), emit


@primitive
def load_first(array: Any, index: Any, width: Any, count: Any) -> Any:
    """A masked `load`: only `count` floats are read, and the rest are zero. Slower."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        address = _address(context, builder, signature, arguments, kind)
        mask = _prefix_mask(builder, arguments[3], kind.count)
        name = f"llvm.masked.load.v{kind.count}f32.p0"
        return call_llvm(builder, name, kind, address, _INT(1), mask, kind(None))

    return VectorType(width.literal_value)(array, types.intp, width, types.intp), emit


@primitive
def store_first(array: Any, index: Any, vector: Any, count: Any) -> Any:
    """A masked `store`: only `count` floats are written. Slower."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        mask = _prefix_mask(builder, arguments[3], vector.width)
        name = f"llvm.masked.store.v{vector.width}f32.p0"
        call_llvm(builder, name, ir.VoidType(), arguments[2], address, _INT(1), mask)

    return types.none(array, types.intp, vector, types.intp), emit


@primitive
def address(array: Any, index: Any) -> Any:
    """Where `array[index]` lies, in bytes. The index may be beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, signature, arguments, _BYTE)
        return builder.ptrtoint(pointer, arguments[1].type)

    return types.intp(array, types.intp), emit


@primitive
def opaque(value: Any) -> Any:
    """The same integer, hidden from LLVM, which would spill a table of a stride's multiples."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", arguments, False)

    return types.intp(types.intp), emit


@primitive
def _prefetch(where: Any, level: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.inttoptr(arguments[0], _BYTE.as_pointer())
        locality = _INT(4 - level.literal_value)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _INT(0), locality, _INT(1))

    return types.none(types.intp, level), emit


@codelet
def prefetch(array: Any, index: int) -> None:
    """Start fetching a line into the L2 cache. Any index is safe."""
    _prefetch(address(array, index), 2)


@codelet
def prefetch_input(where: int) -> None:
    """Start fetching the samples that a kernel reads next into the INPUT_CACHE, by `address`."""
    _prefetch(where, INPUT_CACHE)


@primitive
def splat(value: Any, width: Any) -> Any:
    """`value` in each of `width` SIMD lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeat(builder, arguments[0], width.literal_value)

    return VectorType(width.literal_value)(types.float32, width), emit


@primitive
def multiply_add(a: Any, gain: Any, b: Any) -> Any:
    """a · gain + b, as one FMA even where the product is also used elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, factor, y = arguments
        name = f"llvm.fmuladd.v{a.width}f32"
        return call_llvm(builder, name, x.type, x, _repeat(builder, factor, a.width), y)

    return a(a, types.float32, b), emit


def shuffle(pattern: Iterable[int], *, negate: Iterable[int] = ()) -> Callable[..., Any]:
    """Make a primitive `f(a, b)` whose element i is element `pattern[i]` of `a` followed by `b`.

    The elements of the result that `negate` lists change sign.
    """
    picks, negated = list(pattern), set(negate)
    width = len(picks)

    def shuffled(a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            result = builder.shuffle_vector(*arguments, _integers(picks))
            if not negated:
                return result
            signed = _integers(i + width * (i in negated) for i in range(width))
            return builder.shuffle_vector(result, builder.fneg(result), signed)

        return VectorType(width)(a, b), emit

    return primitive(shuffled)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Give vectors an operator. Either side may also be a number."""

    def define(*sides: Any) -> Any:
        vectors = {side for side in sides if isinstance(side, VectorType)}
        if len(vectors) != 1:
            return None, None
        return vectors.pop()(
            *(types.float32 if isinstance(s, types.Number) else s for s in sides)
        ), emit

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = signature.return_type.width
        sides = [_repeat(builder, a, width) if a.type == _FLOAT else a for a in arguments]
        return getattr(builder, instruction)(*sides, flags=_MAY_FUSE)

    operators[operation] = define
    vector, number = VectorType, types.Float
    register(operation, define, (vector, vector), (vector, number), (number, vector))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
