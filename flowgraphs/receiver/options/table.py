"""Between nested option values and the flat table of names that Python and TOML spell."""

import functools
import os
import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import Field, fields, is_dataclass
from datetime import date, time
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from ....design.errors import RequestError
from .suggestions import likely_meant
from .values import TextReader

_Options = TypeVar("_Options")


class Kind(NamedTuple):
    """What an option holds: one `item`, or a tuple of them if it `repeats`."""

    item: Any
    repeats: bool
    reader: TextReader | None


@functools.cache
def declared(options: Any) -> dict[str, Field[Any]]:
    """Every option of this dataclass and of those within it."""
    found: dict[str, Field[Any]] = {}
    for field in fields(options):
        kind: Any = field.type
        found |= declared(kind) if is_dataclass(field.type) else {field.name: field}
    return found


def flat(*values: Any) -> dict[str, Any]:
    """The options that are not at their defaults. A None among the `values` has none."""
    table: dict[str, Any] = {}
    for options in filter(None, values):
        for field in fields(options):
            value = getattr(options, field.name)
            if is_dataclass(field.type):
                table |= flat(value)
            elif value is not None and not _is_default(value, field):
                table[field.name] = value
    return table


def _is_default(value: Any, field: Field[Any]) -> bool:
    """An option marked `explicit` counts as given even if it is given its default's value."""
    if field.default is None or field.metadata.get("explicit"):
        return value is field.default
    return bool(value == field.default)


def given(*values: Any) -> set[str]:
    return set(flat(*values))


def built(options: type[_Options], table: Mapping[str, Any]) -> _Options:
    """The value with those options of the table that belong to it, which are `converted`."""
    values = {}
    for field in fields(options):  # type: ignore[arg-type]
        if is_dataclass(field.type):
            values[field.name] = built(field.type, table)  # type: ignore[arg-type]
        elif table.get(field.name) is not None:
            values[field.name] = table[field.name]
    return options(**values)


def converted(table: Mapping[str, Any], known: Mapping[str, Field[Any]]) -> dict[str, Any]:
    """Each value as its option holds it. None stands for an option that False has turned off."""
    check_names(table, known)
    result = {}
    for name, value in table.items():
        if value is False:
            value = known[name].metadata.get("off")
        elif value is None:
            continue
        try:
            result[name] = None if value is None else _value(value, kind_of(known[name].type))
        except RequestError as error:
            raise RequestError(f"bad value for {name}=: {error}") from None
    return result


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            hint = f"; the nearest is {near}=" if (near := likely_meant(name, known)) else ""
            raise RequestError(f"there is no option {name!r}{hint}")


def kind_of(hint: Any, *, repeats: bool = False, reader: TextReader | None = None) -> Kind:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        converters = (getattr(each, "converter", None) for each in arguments[1:])
        reader = next((each for each in converters if isinstance(each, TextReader)), reader)
        return kind_of(arguments[0], repeats=repeats, reader=reader)
    if origin is tuple or (origin in (Union, UnionType) and NoneType in arguments):
        return kind_of(arguments[0], repeats=repeats or origin is tuple, reader=reader)
    return Kind(hint, repeats, reader)


def _value(value: Any, kind: Kind) -> Any:
    if isinstance(value, Mapping):
        pairs = [f"{key}={item}" for key, item in value.items()]
        value = pairs if kind.repeats else ",".join(pairs)
    several = isinstance(value, Iterable) and not isinstance(value, str)
    if kind.repeats:
        return tuple(_item(each, kind) for each in (value if several else [value]))
    if several and kind.item is str:  # A command, as a list of arguments.
        value = shlex.join(map(str, value))
    return _item(value, kind)


def _item(value: Any, kind: Kind) -> Any:
    """Text is read as the command reads it, and other values become text unless they fit."""
    if (kind.item is bool) != isinstance(value, bool):
        raise RequestError(
            f"give {'true or false' if kind.item is bool else 'a value'}, not {value!r}"
        )
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        if kind.item in (bool, Any) or (kind.item is int and isinstance(value, Integral)):
            return value
        if float in (kind.item, *get_args(kind.item)) and isinstance(value, Real):
            return float(value)
    text = _text(value)
    if kind.reader:
        return kind.reader.parse(text)
    if get_origin(kind.item) is Literal:
        if text.lower() not in get_args(kind.item):
            raise RequestError(f"{text!r} is not one of {', '.join(get_args(kind.item))}")
        return text.lower()
    if kind.item is Any:
        raise RequestError(f"give an object, not the text {text!r}")
    try:
        return Path(text) if kind.item is Path else kind.item(text)
    except ValueError:
        raise RequestError(f"{text!r} is not a number") from None


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, tuple | list):  # Such as the (frequency, width) of a notch.
        return ":".join(map(str, value))
    return str(value)
