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
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

Vector: TypeAlias = Any

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_MAY_FUSE = ("contract",)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.width))


def primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """A numba intrinsic whose integer arguments may be compile-time constants."""
    defined: Callable[..., Any] = intrinsic(prefer_literal=True)(define)
    return defined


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
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _prefix_mask(builder: Any, count: Any, width: int) -> Any:
    limit = _repeat(builder, builder.trunc(count, _INT), width)
    return builder.icmp_signed("<", _integers(range(width)), limit)


@primitive
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """The `width` floats from `index` on. `width` is a compile-time constant."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, arguments, kind), align=1)

    return VectorType(width.literal_value)(array, types.intp, width), emit


@primitive
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the vector from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=1)

    return types.none(array, types.intp, vector), emit


@primitive
def store_nontemporal(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """A non-temporal `store`, which bypasses the cache. `index` must start a cache line.

    Call `fence` before another thread may read it.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        written = builder.store(arguments[2], address, align=64)
        written.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))

    return types.none(array, types.intp, vector), emit


@primitive
def fence(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.fence("seq_cst")

    return types.none(), emit


@primitive
def load_first(_: Any, array: Any, index: Any, width: Any, count: Any) -> Any:
    """A masked `load`: only `count` floats are read, and the rest are zero. Slower."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        address = _address(context, builder, signature, arguments, kind)
        mask = _prefix_mask(builder, arguments[3], kind.count)
        name = f"llvm.masked.load.v{kind.count}f32.p0"
        return call_llvm(builder, name, kind, address, _INT(1), mask, kind(None))

    return VectorType(width.literal_value)(array, types.intp, width, types.intp), emit


@primitive
def store_first(_: Any, array: Any, index: Any, vector: Any, count: Any) -> Any:
    """A masked `store`: only `count` floats are written. Slower."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        mask = _prefix_mask(builder, arguments[3], vector.width)
        name = f"llvm.masked.store.v{vector.width}f32.p0"
        call_llvm(builder, name, ir.VoidType(), arguments[2], address, _INT(1), mask)

    return types.none(array, types.intp, vector, types.intp), emit


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching `array[index]` into the cache. The index may lie beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

    return types.none(array, types.intp), emit


@primitive
def splat(_: Any, value: Any, width: Any) -> Any:
    """`value` in each of `width` SIMD lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeat(builder, arguments[0], width.literal_value)

    return VectorType(width.literal_value)(types.float32, width), emit


def shuffle(pattern: Iterable[int], *, negate: Iterable[int] = ()) -> Callable[..., Any]:
    """Make a primitive `f(a, b)` whose element i is element `pattern[i]` of `a` followed by `b`.

    The elements of the result that `negate` lists change sign.
    """
    picks, negated = list(pattern), set(negate)
    width = len(picks)

    def shuffled(_: Any, a: Any, b: Any) -> Any:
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

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, _: Any) -> Any:
            vectors = {a for a in arguments if isinstance(a, VectorType)}
            if len(vectors) != 1:
                return None
            return vectors.pop()(
                *(types.float32 if a in types.number_domain else a for a in arguments)
            )

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = signature.return_type.width
        sides = [_repeat(builder, a, width) if a.type == _FLOAT else a for a in arguments]
        return getattr(builder, instruction)(*sides, flags=_MAY_FUSE)

    infer_global(operation)(Typing)
    for sides in ((VectorType, VectorType), (VectorType, types.Float), (types.Float, VectorType)):
        lower_builtin(operation, *sides)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
