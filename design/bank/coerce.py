"""What a block's `design=` may be, and its conversion to a design."""

import os
from collections.abc import Iterable
from typing import Any, get_args

from numpy.typing import ArrayLike

from ..errors import RequestError
from ..filterbank import Bank
from ..fir import FirBank
from ..limits import (
    WIDEST_PASSBAND,
    BankPhase,
    BlockPhase,
    Edges,
    check_choice,
    check_specification,
)
from ..mpath import MPath, Path
from ..storage import from_dict, read_json
from .search import design_bank, path_count, zero_phase_bank
from .taps_file import read_taps

AnyBank = Bank | FirBank
DesignLike = AnyBank | MPath | str | os.PathLike[str] | dict[str, object] | Iterable[Path]
TapsLike = ArrayLike | os.PathLike[str]

DEFAULTS: dict[str, Any] = {
    "passband": 0.8,
    "attenuation": 80,
    "edges": "clean",
    "phase": "nonlinear",
}


def bank_for(
    channels: int,
    design: DesignLike | None,
    taps: TapsLike | None = None,
    oversample: int = 1,
    **specification: Any,
) -> AnyBank:
    """The given design or taps if they meet what else was asked for, or else a new design.

    For zero phase it is the causal part, which may be any design.
    """
    check_choice("phase", specification.get("phase", "nonlinear"), *get_args(BlockPhase))
    if zero := specification.get("phase") == "zero":
        del specification["phase"]
    if design is None and taps is None:
        if zero:
            return zero_phase_bank(channels, oversample=oversample, **specification)
        new: AnyBank = design_bank(channels, oversample=oversample, **specification)
        return new
    paths = path_count(channels, oversample)
    if taps is not None:
        if design is not None:
            raise RequestError("give taps= or design=, not both")
        design = FirBank(read_taps(taps) if isinstance(taps, str | os.PathLike) else taps, paths)
    assert design is not None
    return as_any_bank(design, paths, **changed(specification))


def changed(specification: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """The settings that differ from their defaults, and so were surely asked for."""
    usual = DEFAULTS | defaults
    return {name: value for name, value in specification.items() if value != usual[name]}


def phase_of(design: MPath | AnyBank) -> BankPhase:
    """All-pass paths are linear if path 0 is a pure delay, which the other paths imitate."""
    if isinstance(design, FirBank):
        return "exact" if design.is_symmetric else "nonlinear"
    paths = (design.prototype if isinstance(design, Bank) else design).paths
    return "nonlinear" if paths[0].multipliers else "linear"


def edges_of(design: AnyBank) -> Edges:
    return "clean" if isinstance(design, FirBank) or design.lowpass else "raw"


def as_any_bank(design: DesignLike, channels: int | None = None, **asked: Any) -> AnyBank:
    """A bank from a design, a file, a JSON object or a list of each path's sections.

    Paths without a low-pass give raw edges. With `channels`, another count is refused, as is a
    design that falls short of the settings in `asked`.
    """
    parsed = read_design(design) if isinstance(design, str | os.PathLike) else _parse(design)
    bank = Bank(parsed) if isinstance(parsed, MPath) else parsed
    if not isinstance(bank, AnyBank):
        raise RequestError(f"an M-path design or a bank is needed here, not {type(bank).__name__}")
    if channels not in (None, bank.channels):
        raise RequestError(f"the design has {bank.channels} paths, and {channels} are needed")
    _check_met(bank, asked)
    return bank


def as_bank(design: DesignLike, channels: int | None = None, **asked: Any) -> Bank:
    """As `as_any_bank`, for a block that runs only all-pass paths."""
    bank = as_any_bank(design, channels, **asked)
    if isinstance(bank, FirBank):
        raise RequestError("all-pass paths are needed here; a Zone runs FIR paths")
    return bank


def as_mpath(design: DesignLike, paths: int | None = None, **asked: Any) -> MPath:
    """As `as_bank`, for a block that has no place for a bank's low-pass."""
    bank = as_bank(design, paths, **asked)
    if bank.lowpass is not None:
        raise RequestError(
            "this design is a bank with a low-pass, which cannot be applied here: "
            "give its `prototype`, or a design with raw edges"
        )
    return bank.prototype


def read_design(path: str | os.PathLike[str]) -> object:
    """The design in a file, which may also hold just a list of each path's sections."""
    content = read_json(path)
    try:
        return _parse(content if isinstance(content, list | dict) else {})
    except ValueError as error:
        raise RequestError(f"{path}: {error}") from None


def _check_met(bank: AnyBank, asked: dict[str, Any]) -> None:
    whole = DEFAULTS | asked
    check_specification(whole["passband"], whole["attenuation"], "linear", WIDEST_PASSBAND)
    check_choice("phase", whole["phase"], "nonlinear", "linear", "exact")
    check_choice("edges", whole["edges"], "clean", "raw")
    has: str
    for name, value in asked.items():
        if name == "phase":
            met = (has := phase_of(bank)) == value or (has, value) == ("exact", "linear")
        elif name == "edges":
            # A half-band has no boundary aliases, so it is clean without a low-pass.
            met = (has := edges_of(bank)) == value or (value, bank.channels) == ("clean", 2)
            met |= isinstance(bank, FirBank)
        else:
            figure = getattr(bank, name)
            met, has = figure >= value, f"{figure:.4g}"
        if not met:
            raise RequestError(
                f"{name}={value!r} was asked for, but the design has {name} {has}: "
                f"leave out {name} or the design"
            )


def _parse(design: object) -> object:
    if isinstance(design, dict):
        if "format" in design or "paths" not in design:
            return from_dict(design)
        passband = design.get("passband", 0.8)
        if not isinstance(design["paths"], Iterable) or not isinstance(passband, int | float):
            raise RequestError('"paths" must be a list of paths, and "passband" a number')
        return MPath(design["paths"], passband)
    return MPath(design) if isinstance(design, Iterable) else design
