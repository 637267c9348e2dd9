"""Flush-to-zero mode: x = 0 wherever |x| < 2**-126.

An IIR filter's state decays into subnormal numbers, which are slow on many x86 processors. A kernel
with feedback therefore begins with `mode = flush_subnormals()` and ends with `restore(mode)`. These
set the FTZ and DAZ bits of the MXCSR register, and do nothing on other architectures.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .codelet import primitive
from .vector import call_llvm

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FTZ_AND_DAZ = 0x8040
_WORD = ir.IntType(32)


def _exchange(builder: Any, instruction: str, value: Any) -> Any:
    """Run `stmxcsr` or `ldmxcsr` on a stack slot that holds `value`, and read the slot back."""
    slot = cgutils.alloca_once_value(builder, value)
    if _X86:
        pointer = builder.bitcast(slot, cgutils.voidptr_t)
        call_llvm(builder, f"llvm.x86.sse.{instruction}", ir.VoidType(), pointer)
    return builder.load(slot)


@primitive
def flush_subnormals() -> Any:
    """Treat subnormals as zero in this thread, and return its previous mode."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mode = _exchange(builder, "stmxcsr", _WORD(0))
        _exchange(builder, "ldmxcsr", builder.or_(mode, _WORD(_FTZ_AND_DAZ)))
        return mode

    return types.uint32(), emit


@primitive
def restore(mode: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _exchange(builder, "ldmxcsr", arguments[0])

    return types.none(types.uint32), emit
