"""How every kernel is compiled, and its machine code kept on disk."""

import functools
import hashlib
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

log = logging.getLogger("phasebank.compile")


def kernel(function: _Function) -> _Function:
    """A function that Python calls: compiled on first use, cached, and free of the GIL."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _KernelCache(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        dispatcher._cache = _NoCache()
    return cast(_Function, dispatcher)


def routine(function: _Function) -> _Function:
    """A function that only kernels call."""
    return cast(_Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inline(function: _Function) -> _Function:
    """A routine that is always merged into its caller, as one on vectors must be."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(_Function, numba.njit(**options)(function))


def fixed_to(compiled: _Function, *arguments: Any) -> _Function:
    """The kernel for arguments of exactly these types, which it then trusts and does not check.

    For tuples of arrays the check takes as long as filtering a few thousand samples.
    """
    dispatcher: Any = compiled
    return cast(_Function, dispatcher.compile(tuple(map(numba.typeof, arguments))))


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        log.info("compiling kernels; set NUMBA_CACHE_DIR to a writable folder to keep them")


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, which also notices changes in imported kernels and survives damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename))
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole compiler, which takes longer than a short job.
        try:
            compiled = self._load_overload(signature, context)
        except Exception:
            compiled = None
            self._discard()
        if compiled is None:
            log.info("compiling kernels for this processor; later runs start at once")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self._discard()

    def _discard(self) -> None:
        try:
            os.unlink(self._cache_file._index_path)  # noqa: PTH108
        except OSError:
            self.disable()


@functools.cache
def _stamp(module: Path) -> str:
    """A digest of a kernel module and of those that it imports."""
    source = module.read_text(encoding="utf-8")
    imported = re.findall(r"^from \.(\w+) import", source, re.MULTILINE)
    stamps = [_stamp(module.with_stem(name)) for name in imported]
    return hashlib.sha256("".join([source, *stamps]).encode()).hexdigest()
