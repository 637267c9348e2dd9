"""What a block's `design=` may be, and its conversion to a design."""

import os
from collections.abc import Iterable

from .bank import Bank
from .mpath import MPath, Path
from .storage import from_dict, read_json

DesignLike = Bank | MPath | str | os.PathLike[str] | dict[str, object] | Iterable[Path]


def as_bank(design: DesignLike, channels: int | None = None) -> Bank:
    """A bank from a design, a file, a JSON object or a list of each path's sections.

    Paths without a low-pass give raw edges. With `channels`, another count is refused.
    """
    ready = read_design(design) if isinstance(design, str | os.PathLike) else _ready(design)
    bank = Bank(ready) if isinstance(ready, MPath) else ready
    if not isinstance(bank, Bank):
        raise ValueError(f"an M-path design or a bank is needed here, not {type(bank).__name__}")
    if channels not in (None, bank.channels):
        raise ValueError(f"the design has {bank.channels} paths, and {channels} are needed")
    return bank


def as_mpath(design: DesignLike, paths: int | None = None) -> MPath:
    """As `as_bank`, for a block that has no place for a bank's low-pass."""
    bank = as_bank(design, paths)
    if bank.lowpass is not None:
        raise ValueError(
            "this design is a bank with a low-pass, which cannot be applied here: "
            "give its `prototype`, or a design with raw edges"
        )
    return bank.prototype


def read_design(path: str | os.PathLike[str]) -> object:
    """The design in a file, which may also hold just a list of each path's sections."""
    content = read_json(path)
    try:
        return _ready(content if isinstance(content, list | dict) else {})
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _ready(design: object) -> object:
    if isinstance(design, dict):
        if "format" in design or "paths" not in design:
            return from_dict(design)
        passband = design.get("passband", 0.8)
        if not isinstance(design["paths"], Iterable) or not isinstance(passband, int | float):
            raise ValueError('"paths" must be a list of paths, and "passband" a number')
        return MPath(design["paths"], passband)
    return MPath(design) if isinstance(design, Iterable) else design
