"""The decorators that compile kernels with numba, and the disk cache of their machine code."""

import contextlib
import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
from numba.core import config, types
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from .target import LANES

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

log = logging.getLogger("phasebank.compile")

if config.DISABLE_JIT:
    raise RuntimeError("phasebank's kernels cannot run as plain Python; unset NUMBA_DISABLE_JIT")


def kernel(function: _Function) -> _Function:
    """A function that Python calls: compiled on first use, cached, and free of the GIL."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # numba would search every installed package for extensions, which no kernel uses.
    dispatcher._compilation_chain_init_hook = lambda: None
    try:
        dispatcher._cache = _KernelCache(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        dispatcher._cache = _NoCache(function)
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
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # Unused here, so the optimizer drops it.
        self._shared_module = self._final_module.clone()
        super()._optimize_final_module()


class _RoutineCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _RoutineLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


_INTERNAL = {"no_cpython_wrapper": True, "pipeline_class": _RoutineCompiler}


def _described(function: Callable[..., Any]) -> str:
    return f"the kernel {function.__module__.rpartition('.')[2]}.{function.__name__}"


class _NoCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._what = _described(function)

    def load_overload(self, signature: Any, context: Any) -> None:
        log.info("compiling %s; set NUMBA_CACHE_DIR to a writable folder to keep it", self._what)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, which also notices changes in imported kernels and survives damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = (_stamp(Path(file)) for file in (function.__code__.co_filename, __file__))
        stamp = " ".join([*sources, numba.__version__, llvmlite.__version__])
        self._cache_file = _CodeFiles(Path(self.cache_path, self._impl.filename_base), stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = None
        # numba would first import its whole compiler, which takes longer than a short job.
        with contextlib.suppress(Exception):
            compiled = self._load_overload(signature, context)
        if compiled is None:
            log.info("compiling %s for this processor, once", _described(self._py_func))
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


class _CodeFiles:
    """numba's cache files, one set per signature, processor and SIMD width, with a checksum.

    numba writes an index before the numbered file that it points to, so a run that is killed or
    raced can leave it pointing at old code, or at the code for other types. The checksum goes last.
    """

    def __init__(self, base: Path, stamp: str) -> None:
        self._base, self._stamp = base, stamp

    def load(self, key: tuple[Any, ...]) -> Any:
        stem = self._stem(key)
        intact = Path(f"{stem}.seal").read_bytes() == self._checksum(stem)
        return self._files(stem).load(key) if intact else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        stem = self._stem(key)
        Path(f"{stem}.nbi").unlink(missing_ok=True)
        self._files(stem).save(key, code)
        Path(f"{stem}.seal").write_bytes(self._checksum(stem))

    def _stem(self, key: tuple[Any, ...]) -> Path:
        signature, processor, *_ = key
        digest = hashlib.sha256(repr((signature, processor, LANES)).encode()).hexdigest()
        return Path(f"{self._base}.{digest[:16]}")

    def _files(self, stem: Path) -> Any:
        return IndexDataCacheFile(stem.parent, stem.name, self._stamp)

    def _checksum(self, stem: Path) -> bytes:
        contents = (Path(f"{stem}.{end}").read_bytes() for end in ("nbi", "1.nbc"))
        return hashlib.sha256(b"".join([self._stamp.encode(), *contents])).digest()


@functools.cache
def _stamp(module: Path) -> str:
    """A digest of a kernel module and, recursively, of the modules that it imports relatively.

    numba's own stamp covers one file only, and would miss a change to an inlined routine.
    """
    source = module.read_text(encoding="utf-8")
    imported = re.findall(r"^from (\.+)([\w.]+) import", source, re.MULTILINE)
    stamps = [
        _stamp(module.parents[len(dots) - 1] / f"{name.replace('.', '/')}.py")
        for dots, name in imported
    ]
    return hashlib.sha256("".join([source, *stamps]).encode()).hexdigest()
