"""Designs as versioned JSON. A frozen dataclass becomes a kind of design through `storable`."""

import dataclasses
import importlib
import itertools
import json
import os
import pkgutil
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .allpass import Allpass
from .atomic import save_text
from .errors import RequestError
from .filterbank import Bank
from .fir import FirBank
from .mpath import MPath
from .multistage import Multistage
from .pair import AllpassPair

FORMAT, VERSION = "phasebank-design", 1
LARGEST_FILE = 64 << 20

Kind = TypeVar("Kind", bound=type)
_KINDS: dict[str, type] = {
    "allpass": Allpass,
    "pair": AllpassPair,
    "mpath": MPath,
    "bank": Bank,
    "fir": FirBank,
    "multistage": Multistage,
}


def storable(kind: str) -> Callable[[Kind], Kind]:
    """Let a dataclass in `design.toolbox` be saved and loaded under the name `kind`.

    Its fields may hold numbers, text, None, tuples and other designs, and must be the
    arguments of its constructor.
    """

    def register(cls: Kind) -> Kind:
        _KINDS[kind] = cls
        return cls

    return register


def to_dict(design: Any) -> dict[str, Any]:
    """The JSON object of a design."""
    return {"format": FORMAT, "version": VERSION, **_encode_design(design)}


def from_dict(document: Any) -> Any:
    """The design in a JSON object. Keys that its kind does not have are ignored."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise RequestError(f'not a saved design, which has "format": "{FORMAT}"')
    if document.get("version") != VERSION:
        raise RequestError(
            f"the design has version {document.get('version')!r} and this phasebank reads "
            f"version {VERSION}: upgrade it"
        )
    try:
        return _decode_design(document)
    except (TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise RequestError(f"the design is damaged: {error}") from None


def save_design(design: Any, path: str | os.PathLike[str]) -> None:
    """Write a design as JSON, with every digit of its coefficients.

    Args:
        design: Any design.
        path: The file, which is overwritten if it exists.

    Raises:
        ValueError: `design` is not a design.
        OSError: The file cannot be written.

    Examples:
        >>> save_design(design_pair(3e3, 4e3, rate=48e3), "lowpass.json")
    """
    save_text(path, json.dumps(to_dict(design)) + "\n")


def load_design(path: str | os.PathLike[str]) -> Any:
    """Read a design that `save_design` or `phasebank design` wrote.

    Args:
        path: The JSON file.

    Returns:
        The design, of the class that was saved.

    Raises:
        ValueError: The file is missing, damaged, or from a newer version.

    Examples:
        >>> save_design(design_halfband(), "halfband.json")
        >>> load_design("halfband.json") == design_halfband()
        True
    """
    document = read_json(path)
    try:
        return from_dict(document)
    except ValueError as error:
        raise RequestError(f"{path}: {error}") from None


def read_json(path: str | os.PathLike[str]) -> Any:
    """The content of a JSON file of a size that a design can have."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise RequestError(f"cannot read the design {path}: {error.strerror}") from None
    if len(text) > LARGEST_FILE:
        raise RequestError(f"{path} is over {LARGEST_FILE >> 20} MiB, too large to be a design")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise RequestError(f"{path} is not a design, which is JSON: {error}") from None


def _encode_design(design: Any) -> dict[str, Any]:
    for kind, cls in _KINDS.items():
        if type(design) is cls:
            return {"kind": kind} | {name: _encode(getattr(design, name)) for name in _fields(cls)}
    raise RequestError(f"a {type(design).__name__} is not a design")


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    if isinstance(value, Allpass) and value.gain == 1:
        return _encode(value.sections)
    return _encode_design(value)


def _decode_design(document: dict[str, Any]) -> Any:
    cls = _class_of(document["kind"])
    annotations = _fields(cls)
    return cls(
        **{
            name: _restore_allpasses(_decode(document[name]), annotation)
            for name, annotation in annotations.items()
            if name in document
        }
    )


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple([_decode(item) for item in value])
    if isinstance(value, dict):
        return _decode_design(value) if "kind" in value else complex(value["real"], value["imag"])
    return value


def _restore_allpasses(value: Any, annotation: Any) -> Any:
    """An all-pass with a gain of 1 is stored as a bare list, so only its field's type tells."""
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is tuple:
        kinds = itertools.repeat(arguments[0]) if ... in arguments else arguments
        return tuple(map(_restore_allpasses, value, kinds))
    if Allpass in (annotation, *arguments) and value is not None:
        return value if isinstance(value, Allpass) else Allpass(value)
    return value


def _fields(cls: type) -> dict[str, Any]:
    hints = typing.get_type_hints(cls)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


def _class_of(kind: str) -> type:
    if kind not in _KINDS:
        toolbox = importlib.import_module(".toolbox", __package__)
        for module in pkgutil.iter_modules(toolbox.__path__):
            importlib.import_module(f"{toolbox.__name__}.{module.name}")
    if kind not in _KINDS:
        raise RequestError(f"unknown kind of design {kind!r}; the kinds are {', '.join(_KINDS)}")
    return _KINDS[kind]
