"""The disk cache of the kernels' machine code.

It differs from numba's own in three ways. It notices a change in an imported kernel. It survives
damage. And it reads from a folder that is not writable, as in a read-only image.
"""

import contextlib
import functools
import hashlib
import logging
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import config
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult

from .target import LANES

log = logging.getLogger("phasebank.compile")

write_errors: list[OSError] = []
"""For each kernel that this process could not save, the reason."""


class KernelCache(NullCache):  # type: ignore[misc]
    """One set of numba's cache files per signature, processor and SIMD width, with a checksum.

    numba writes an index before the numbered file that it points to, so a run that is killed or
    raced can leave it pointing at old code, or at the code for other types. The checksum goes last.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._source = Path(function.__code__.co_filename).resolve()
        self._name = f"{self._source.stem}.{function.__name__}"
        sources = map(_stamp, (self._source, Path(__file__).with_name("compile.py")))
        self._stamp = " ".join([*sources, numba.__version__, llvmlite.__version__])

    def load_overload(self, signature: Any, context: Any) -> Any:
        key = signature, context.codegen().magic_tuple()
        for stem in self._stems(key):
            with contextlib.suppress(Exception):
                if Path(f"{stem}.seal").read_bytes() == self._checksum(stem):
                    return CompileResult._rebuild(context, *self._files(stem).load(key))
        log.info("compiling the kernel %s for this processor", self._name)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, "its code holds an address of this process"
        key, errors = (signature, compiled.codegen.magic_tuple()), []
        for stem in self._stems(key):
            try:
                stem.parent.mkdir(parents=True, exist_ok=True)
                Path(f"{stem}.nbi").unlink(missing_ok=True)
                self._files(stem).save(key, compiled._reduce())
                Path(f"{stem}.seal").write_bytes(self._checksum(stem))
                return
            except OSError as error:
                errors.append(error)
        write_errors.append(errors[0])
        log.info("the kernels cannot be saved; set NUMBA_CACHE_DIR to a writable folder")

    def _stems(self, key: tuple[Any, ...]) -> Iterator[Path]:
        """Where the files may lie, in the order of preference."""
        name = f"{self._name}.{_digest((key, LANES, sys.implementation.cache_tag))}"
        # Several installations can share a folder outside the package.
        package = _digest(str(self._source.parent))
        if config.CACHE_DIR:
            yield Path(config.CACHE_DIR, package, name)
            return
        yield self._source.parent / "__pycache__" / name
        import platformdirs

        yield platformdirs.user_cache_path("phasebank") / "kernels" / package / name

    def _files(self, stem: Path) -> Any:
        return IndexDataCacheFile(stem.parent, stem.name, self._stamp)

    def _checksum(self, stem: Path) -> bytes:
        contents = (Path(f"{stem}.{end}").read_bytes() for end in ("nbi", "1.nbc"))
        return hashlib.sha256(b"".join([self._stamp.encode(), *contents])).digest()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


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
