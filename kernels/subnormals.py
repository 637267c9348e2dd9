"""A recursive filter decays into subnormal numbers, which many x86 processors are slow at.

A kernel with feedback begins with `mode = flush_subnormals()` and ends with `restore(mode)`.
Elsewhere than on x86 both do nothing.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .vector import call_llvm, primitive

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_AND_READ_AS_ZERO = 0x8040
_WORD = ir.IntType(32)


def _exchange(builder: Any, instruction: str, value: Any) -> Any:
    """Run an instruction that moves the control register to or from memory holding `value`."""
    place = cgutils.alloca_once_value(builder, value)
    if _X86:
        pointer = builder.bitcast(place, cgutils.voidptr_t)
        call_llvm(builder, f"llvm.x86.sse.{instruction}", ir.VoidType(), pointer)
    return builder.load(place)


@primitive
def flush_subnormals(_: Any) -> Any:
    """Take subnormals as zero in this thread, and return the mode that it was in."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mode = _exchange(builder, "stmxcsr", _WORD(0))
        _exchange(builder, "ldmxcsr", builder.or_(mode, _WORD(_FLUSH_AND_READ_AS_ZERO)))
        return mode

    return types.uint32(), emit


@primitive
def restore(_: Any, mode: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _exchange(builder, "ldmxcsr", arguments[0])

    return types.none(types.uint32), emit
