"""The decorators that compile kernels with numba."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

if config.DISABLE_JIT:
    raise RuntimeError("phasebank's kernels cannot run as plain Python; unset NUMBA_DISABLE_JIT")


def kernel(function: _Function) -> _Function:
    """A function that Python calls: compiled on first use, cached, and free of the GIL."""
    dispatcher = numba.njit(**_OPTIONS, pipeline_class=_KernelCompiler)(function)
    # numba would search every installed package for extensions, which no kernel uses.
    dispatcher._compilation_chain_init_hook = lambda: None
    dispatcher._cache = KernelCache(function)
    return cast(_Function, dispatcher)


def routine(function: _Function) -> _Function:
    """A function that only kernels call."""
    dispatcher = numba.njit(**_OPTIONS, **_INTERNAL)(function)
    typed = dispatcher.get_call_template
    # numba would compile it again for each constant that it is given.
    dispatcher.get_call_template = lambda kinds, named: typed(tuple(map(_plain, kinds)), named)
    return cast(_Function, dispatcher)


def inline(function: _Function) -> _Function:
    """A routine that is always inlined, as one that takes or returns SIMD vectors must be."""
    return cast(_Function, numba.njit(**_OPTIONS, **_INTERNAL, forceinline=True)(function))


def monomorphic_kernel(function: _Function) -> _Function:
    """A kernel that skips numba's type dispatch: every call must have the first call's types.

    For tuples of arrays, dispatch takes as long as filtering a few thousand samples.
    """
    dispatcher: Any = kernel(function)
    entry = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(_Function, call)


def _plain(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types(tuple(map(_plain, kind)))
    return types.unliteral(kind)


class _RoutineLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Hands on its IR as it is. The kernel that links it optimizes and assembles it anyway."""

    def _optimize_final_module(self) -> None:
        _relink(self._final_module, "external", "linkonce_odr")  # Unused here, and so dropped.
        self._shared_module = self._final_module.clone()
        super()._optimize_final_module()


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Makes the linked routines internal, so that LLVM may inline them and drop unused arguments.

    numba passes an array as seven words or more, of which a routine reads about two.
    """

    def _optimize_final_module(self) -> None:
        _relink(self._final_module, "linkonce_odr", "internal")
        super()._optimize_final_module()


def _relink(module: Any, old: str, new: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == old:
            function.linkage = new


class _RoutineCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _RoutineLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


_INTERNAL = {"no_cpython_wrapper": True, "pipeline_class": _RoutineCompiler}
