"""Designs kept between runs. Whatever goes wrong here, the design is simply made again.

An entry is keyed by the specification and the designers' source code. A damaged one is designed
again, and an unwritable folder is ignored.
"""

import contextlib
import functools
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from .atomic import replacing
from .filterbank import Bank
from .fir import FirBank
from .mpath import MPath
from .pair import AllpassPair
from .storage import from_dict, to_dict

MAX_FILES = 400
SLOW_FIGURES = ("attenuation", "guaranteed_attenuation")
"""Cached properties that are stored with a design, because they are slow for large M."""

Design = TypeVar("Design", Bank, FirBank, MPath, AllpassPair)


def cached(designer: Callable[..., Design], *specification: object) -> Design:
    """`designer(*specification)`, from memory or from disk if it has been made before."""
    design: Design = _remembered(directory(), designer, specification)
    return design


def directory() -> Path:
    """Where the designs are kept."""
    if chosen := os.environ.get("PHASEBANK_CACHE_DIR"):
        return Path(chosen) / "designs"
    import platformdirs

    return platformdirs.user_cache_path("phasebank") / "designs"


@functools.lru_cache(maxsize=64)
def _remembered(folder: Path, designer: Callable[..., Any], specification: tuple[object]) -> Any:
    key = repr((_source_digest(), designer.__module__, designer.__name__, specification))
    path = folder / f"{_digest(key.encode())[:32]}.design"
    with contextlib.suppress(OSError, ValueError):
        return _read(path, key)
    design = designer(*specification)
    with contextlib.suppress(OSError):
        _write(path, key, design)
    return design


def _read(path: Path, key: str) -> Any:
    checksum, _, content = path.read_bytes().partition(b"\n")
    if checksum.decode() != _digest(key.encode() + content):
        raise ValueError("wrong checksum")
    document = json.loads(content)
    design = from_dict(document)
    vars(design).update(document["figures"])
    return design


def _write(path: Path, key: str, design: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figures = {name: getattr(design, name) for name in SLOW_FIGURES if hasattr(design, name)}
    content = json.dumps(to_dict(design) | {"figures": figures}).encode()
    with replacing(path, sync=False) as file:
        file.write(_digest(key.encode() + content).encode() + b"\n" + content)
    by_age = sorted(path.parent.glob("*.design"), key=lambda file: file.stat().st_mtime)
    for stale in by_age[:-MAX_FILES]:
        stale.unlink()


@functools.cache
def _source_digest() -> str:
    """Changes with the designers' code, so that a new designer never serves old results."""
    root = Path(__file__).parent
    files = sorted(file for file in root.rglob("*.py") if file.parent != root / "plot")
    return _digest(b"".join(file.read_bytes() for file in files))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
