"""A vector of float32 for use inside kernels, with `+`, `-` and `*`.

A vector may have any number of lanes. LLVM spreads it over the registers of whatever processor
it compiles for, so a wide one is also the way to keep several independent operations in flight.
Arrays here are contiguous float32, and an index counts floats from the start of the array.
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
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Vector{lanes}")


@register_model(VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.lanes))


def primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    """A numba intrinsic whose integer arguments may be compile-time constants."""
    defined: Callable[..., Any] = intrinsic(prefer_literal=True)(define)
    return defined


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's own functions."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _integers(values: Iterable[int]) -> Any:
    listed = list(values)
    return ir.Constant(ir.VectorType(_INT, len(listed)), listed)


def _repeat(builder: Any, scalar: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, _INT(0))
    return builder.shuffle_vector(single, single, _integers([0] * lanes))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """Where the first two arguments, an array and an index, point."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    limit = _repeat(builder, builder.trunc(count, _INT), lanes)
    return builder.icmp_signed("<", _integers(range(lanes)), limit)


@primitive
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The `lanes` floats from `index` on. `lanes` is a constant."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, arguments, kind), align=1)

    return VectorType(lanes.literal_value)(array, types.intp, lanes), emit


@primitive
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the vector from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=1)

    return types.none(array, types.intp, vector), emit


@primitive
def store_past_cache(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Like `store`, to the start of a cache line, which is neither read first nor kept.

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
def load_first(_: Any, array: Any, index: Any, lanes: Any, count: Any) -> Any:
    """Like `load`, but only `count` floats are read and the other lanes are zero. Slower."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        address = _address(context, builder, signature, arguments, kind)
        mask = _first_lanes(builder, arguments[3], kind.count)
        name = f"llvm.masked.load.v{kind.count}f32.p0"
        return call_llvm(builder, name, kind, address, _INT(1), mask, kind(None))

    return VectorType(lanes.literal_value)(array, types.intp, lanes, types.intp), emit


@primitive
def store_first(_: Any, array: Any, index: Any, vector: Any, count: Any) -> Any:
    """Like `store`, but only `count` lanes are written. Slower."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        mask = _first_lanes(builder, arguments[3], vector.lanes)
        name = f"llvm.masked.store.v{vector.lanes}f32.p0"
        call_llvm(builder, name, ir.VoidType(), arguments[2], address, _INT(1), mask)

    return types.none(array, types.intp, vector, types.intp), emit


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching this place into the cache. It may lie beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

    return types.none(array, types.intp), emit


@primitive
def splat(_: Any, value: Any, lanes: Any) -> Any:
    """The value in each of `lanes` lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeat(builder, arguments[0], lanes.literal_value)

    return VectorType(lanes.literal_value)(types.float32, lanes), emit


def shuffle(pattern: Iterable[int], *, negate: Iterable[int] = ()) -> Callable[..., Any]:
    """Make a primitive `f(a, b)`, whose lane i is lane `pattern[i]` of `a` followed by `b`.

    The lanes of the result that `negate` lists change sign.
    """
    picks, negated = list(pattern), set(negate)
    lanes = len(picks)

    def shuffled(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            result = builder.shuffle_vector(*arguments, _integers(picks))
            if not negated:
                return result
            signed = _integers(i + lanes * (i in negated) for i in range(lanes))
            return builder.shuffle_vector(result, builder.fneg(result), signed)

        return VectorType(lanes)(a, b), emit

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
        lanes = signature.return_type.lanes
        sides = [_repeat(builder, a, lanes) if a.type == _FLOAT else a for a in arguments]
        return getattr(builder, instruction)(*sides, flags=_MAY_FUSE)

    infer_global(operation)(Typing)
    for sides in ((VectorType, VectorType), (VectorType, types.Float), (types.Float, VectorType)):
        lower_builtin(operation, *sides)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
