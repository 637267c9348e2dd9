"""Primitives, which emit LLVM instructions, and codelets, which are unrolled from them.

A codelet is a Python function that runs while a kernel is compiled, on symbols in place of numbers.
Each primitive that it calls adds an instruction to the kernel, so its Python loops, lists and
recursion leave only straight-line code. That compiles far faster than a function which numba must
analyse. A codelet can branch on constants only; `loop` and `switch` do so at run time.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ..target import LANES

_Function = TypeVar("_Function", bound=Callable[..., Any])
Definition = Callable[..., Any]
"""Takes numba types, and returns a signature and a function that emits the instructions."""

operators: dict[Callable[..., Any], Definition] = {}
"""The arithmetic of symbols that are not integers."""
_targets: list[Any] = []
"""The context and builder of each codelet being traced, or None while only types are wanted."""


@dataclass(frozen=True)
class Symbol:
    """A value of the kernel that is being compiled."""

    type: Any
    value: Any

    def __add__(self, other: Any) -> Any:
        return _arithmetic(operator.add, self, other)

    def __sub__(self, other: Any) -> Any:
        return _arithmetic(operator.sub, self, other)

    def __mul__(self, other: Any) -> Any:
        return _arithmetic(operator.mul, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __bool__(self) -> bool:
        raise TypeError("a codelet can branch on constants only")


def register(function: Callable[..., Any], define: Definition, *overloads: tuple[Any, ...]) -> None:
    """Let kernels call `function`, with the types in `overloads` if any are given."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key, prefer_literal = function, True

        def generic(self, arguments: Any, _: Any) -> Any:
            return define(*arguments)[0]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = define(*signature.args)[1](context, builder, signature, arguments)
        return context.get_dummy_value() if result is None else result

    infer_global(function, types.Function(Typing))
    for kinds in overloads or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *kinds)(emit)


def primitive(define: Definition) -> Callable[..., Any]:
    """A function for kernels and codelets, whose integer arguments may be constants."""

    @functools.wraps(define)
    def call(*arguments: Any) -> Any:
        return _apply(define, *arguments)

    register(call, define)
    return call


def codelet(function: _Function) -> _Function:
    """Its arguments and results are numbers, vectors, arrays to load from, and tuples of these."""

    def trace(target: Any, kinds: Iterable[Any], values: Iterable[Any]) -> Symbol:
        _targets.append(target)
        try:
            result = function(*map(_unpacked, kinds, values))
            return Symbol(types.none, None) if result is None else result
        finally:
            _targets.pop()

    @functools.cache
    def define(*kinds: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            _align_stack(builder.function)
            return trace((context, builder), kinds, values).value

        return trace(None, kinds, [None] * len(kinds)).type(*kinds), emit

    register(function, define)
    return function


def loop(start: Any, stop: Any, step: Any, carried: list[Any] | None = None) -> Iterator[Any]:
    """A `range` at run time. Only the symbols in `carried` pass from one turn to the next."""
    if not _targets[-1]:
        yield Symbol(types.intp, None)
        return
    builder, variables = _targets[-1][1], _Variables(carried or [])
    bounds = (_cast(bound, types.intp) for bound in (start, stop, step))
    with cgutils.for_range_slice(builder, *bounds) as (index, _):
        variables.load()
        yield Symbol(types.intp, index)
        variables.store()
    variables.load()


def _minimum(*_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_signed("<", *arguments), *arguments)

    return types.intp(types.intp, types.intp), emit


minimum = primitive(_minimum)
"""`min` of two integers."""


def switch(value: Any, cases: Iterable[int], carried: list[Any] | None = None) -> Iterator[int]:
    """A branch at run time: each case is traced, and only the one that equals `value` runs."""
    if not _targets[-1]:
        return
    builder, variables = _targets[-1][1], _Variables(carried or [])
    end = builder.append_basic_block()
    branch = builder.switch(value.value, end)
    for case in cases:
        branch.add_case(case, block := builder.append_basic_block())
        builder.position_at_end(block)
        variables.load()
        yield case
        variables.store()
        builder.branch(end)
    builder.position_at_end(end)
    variables.load()


class _Variables:
    """Stack slots that carry a list of symbols across branches. LLVM makes registers of them."""

    def __init__(self, symbols: list[Symbol]) -> None:
        self._builder, self._symbols = _targets[-1][1], symbols
        self._slots = [cgutils.alloca_once_value(self._builder, each.value) for each in symbols]

    def load(self) -> None:
        pairs = zip(self._symbols, self._slots, strict=True)
        self._symbols[:] = [Symbol(each.type, self._builder.load(slot)) for each, slot in pairs]

    def store(self) -> None:
        for symbol, slot in zip(self._symbols, self._slots, strict=True):
            self._builder.store(symbol.value, slot)


def _align_stack(function: Any) -> None:
    """Otherwise a spilled vector may straddle two cache lines, by the luck of the caller."""
    function.attributes.add("nounwind")  # llvmlite prints no alignment in an empty set.
    function.attributes.alignstack = 4 * LANES


def _apply(define: Definition, *arguments: Any) -> Any:
    signature, emit = define(*(_type(argument) for argument in arguments))
    value = None
    if _targets[-1]:
        value = emit(*_targets[-1], signature, list(map(_cast, arguments, signature.args)))
    return Symbol(signature.return_type, value)


def _arithmetic(operation: Callable[..., Any], a: Any, b: Any) -> Any:
    def on_integers(*_: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, operation.__name__)(*arguments)

        return types.intp(types.intp, types.intp), emit

    integers = all(isinstance(_type(side), types.Integer | types.Boolean) for side in (a, b))
    return _apply(on_integers if integers else operators[operation], a, b)


def _type(value: Any) -> Any:
    if isinstance(value, Symbol):
        return value.type
    return types.literal(value) if isinstance(value, int) else types.float32


def _cast(value: Any, kind: Any) -> Any:
    context, builder = _targets[-1]
    if isinstance(value, Symbol):
        return context.cast(builder, value.value, value.type, kind)
    return context.get_constant(types.unliteral(kind), value)


def _unpacked(kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Literal):
        return kind.literal_value
    if not isinstance(kind, types.BaseTuple):
        return Symbol(kind, value)
    values = cgutils.unpack_tuple(_targets[-1][1], value) if _targets[-1] else [None] * len(kind)
    return tuple(map(_unpacked, kind, values))
