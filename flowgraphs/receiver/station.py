"""Reads options from TOML: a station with its groups, or one command's `--config`."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

from ...design.errors import RequestError

_MAX_BYTES = 1 << 20
_CONTROL = re.compile(r"[\0-\x1f]")
# A command may have tabs and line ends, but not those that TOML makes of C:\tools\rtl_433.
_ESCAPE_IN_COMMAND = re.compile(r"[\0-\x08\f]|(\b[A-Za-z]:|(?<!\S)\.\.?)[\t\n]\w|\r\w")
_BACKSLASHES = (
    "between double quotes a backslash begins an escape, so put a Windows path in 'single quotes'"
)


def read_station(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The options at the top of the file and those of each group, as `Receiver` takes them."""
    top = read_toml(path)
    groups = top.pop("group", [])
    if not (isinstance(groups, list) and all(isinstance(group, dict) for group in groups)):
        raise RequestError("begin each group with the line [[group]], in double brackets")
    return options_of(top), [options_of(group) for group in groups]


def options_of(table: Mapping[str, Any]) -> dict[str, Any]:
    """Under Python's names, with numbers as text, so that they are checked as if typed."""
    options: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) or (
            value and isinstance(value, list) and dict in map(type, value)
        ):
            hint = "; `phasebank run` takes groups" if key == "group" else ""
            raise RequestError(f"[{key}] is a table; write each option as name = value{hint}")
        if (name := key.replace("-", "_")) in options:
            raise RequestError(f"{name.replace('_', '-')} is given twice")
        if isinstance(value, list):
            options[name] = [_text(key, each) for each in value]
        else:
            options[name] = value if isinstance(value, bool) else _text(key, value)
    return options


def _text(key: str, value: object) -> str:
    if isinstance(value, list):
        raise RequestError(f"{key} takes a list of texts or numbers")
    text = value.isoformat() if isinstance(value, date | time) else str(value)
    is_command = key.replace("_", "-") in ("exec", "on-file")
    if (_ESCAPE_IN_COMMAND if is_command else _CONTROL).search(text):
        raise RequestError(f"{key} has a control character; {_BACKSLASHES}")
    if is_command and re.search(r"[^\S \t\r\n]", text):
        raise RequestError(f"{key} has a no-break space, which separates no words; retype it")
    return os.path.expanduser(text) if text.startswith("~/") else text  # noqa: PTH111


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise RequestError(f"cannot read it: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise RequestError("it is over 1 MiB, which is the limit for options")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
        if "\0" in text:
            raise UnicodeError
    except UnicodeError:
        raise RequestError("it is not UTF-8 text; save it as that") from None
    lines = re.split(r"\r\n|\r|\n", text)
    try:
        return tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = lines[int(number[1]) - 1 if number else -1].strip(" \t")[:80]
        advice = 'TOML wants each name once, and text in quotes: rate = "2.4M"'
        if re.search(r"[^\S \t]", line):
            advice = "It has a no-break space; retype that"
        elif re.search("[“”„‘’]", line):
            advice = "TOML takes only straight quotes; retype them"
        elif re.search(r'"[^"]*\\', line):
            advice = f"In TOML, {_BACKSLASHES}"
        raise RequestError(f"{error}: {line!r}. {advice}") from None
