"""`--config FILE`: any command's options from TOML, under their long names."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Sequence
from datetime import date, time
from pathlib import Path
from typing import Any, get_args, get_origin

from cyclopts import Argument, ArgumentCollection, Token

from ...design.errors import RequestError

FLAG = "--config"
_MAX_BYTES = 1 << 20


def take_config(words: Sequence[str]) -> tuple[list[str], "Config | None"]:
    """The command line without the option, and the file that it names."""
    rest, names, remaining = [], [], iter(words)
    for word in remaining:
        if word == "--":
            rest += [word, *remaining]
        elif word.partition("=")[0] == FLAG:
            names.append(next(remaining, "") if word == FLAG else word.partition("=")[2])
        else:
            rest.append(word)
    if len(names) > 1 or "" in names:
        raise RequestError(f"{FLAG} takes one TOML file")
    return rest, Config(Path(names[0])) if names else None


class Config:
    """Called by the parser, to fill in each argument that the command line has left out."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __call__(self, _: object, commands: Sequence[str], arguments: ArgumentCollection) -> None:
        known = {_key(each): each for each in arguments if each.parse and not each.children}
        table, seen = self._load(), set()
        for spelled, value in table.items():
            key = spelled.replace("_", "-")
            if isinstance(value, dict):
                raise self._error(f"[{spelled}] is a table; write each option as name = value")
            if key not in known:
                near = difflib.get_close_matches(key.lower().lstrip("-"), known, 1, 0)
                hint = f"; the nearest is {near[0]!r}" if near else ""
                raise self._error(f"{' '.join(commands)} has no option {spelled!r}{hint}")
            if key in seen:
                raise self._error(f"{key} is given twice")
            seen.add(key)
            texts, argument = self._texts(key, value, known[key]), known[key]
            keyword = f"{key} in {self._path}"
            for index, text in enumerate(() if argument.tokens else texts):
                argument.append(Token(keyword=keyword, value=text, source="cli", index=index))

    def _texts(self, key: str, value: object, argument: Argument) -> list[str]:
        """The value as it would be typed, so that it is checked as on the command line."""
        kinds = [get_origin(hint) or hint for hint in (argument.hint, *get_args(argument.hint))]
        repeats = argument.is_var_positional() or list in kinds or tuple in kinds
        if isinstance(value, list) and not repeats:
            raise self._error(f"{key} takes one value, and not a list")
        if isinstance(value, bool) != (argument.hint is bool) and bool not in kinds[1:]:
            wanted = "true or false, unquoted" if argument.hint is bool else "a value"
            raise self._error(f"{key} takes {wanted}, not {str(value).lower()!r}")
        return [self._text(key, each) for each in (value if isinstance(value, list) else [value])]

    def _text(self, key: str, value: object) -> str:
        if isinstance(value, list | dict):
            raise self._error(f"{key} takes a list of texts or numbers")
        text = value.isoformat() if isinstance(value, date | time) else str(value)
        if key != "exec" and re.search(r"[\0-\x1f]", text):
            raise self._error(
                f"{key} has a control character; put a Windows path in 'single quotes'"
            )
        if key == "exec" and re.search(r"[^\S \t\r\n]", text):
            raise self._error("exec has a no-break space, which separates no words; retype it")
        return os.path.expanduser(text) if text.startswith("~/") else text  # noqa: PTH111

    def _load(self) -> dict[str, Any]:
        try:
            with self._path.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
        except OSError as error:
            raise self._error(f"cannot read it: {error.strerror}") from None
        if len(data) > _MAX_BYTES:
            raise self._error("it is over 1 MiB, which is the limit for options")
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = data.decode("utf-16" if utf16 else "utf-8-sig")
            if "\0" in text:
                raise UnicodeError
        except UnicodeError:
            raise self._error("it is not UTF-8 text; save it as that") from None
        lines = re.split(r"\r\n|\r|\n", text)
        try:
            return tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            number = re.search(r"at line (\d+)", str(error))
            line = lines[int(number[1]) - 1 if number else -1].strip()[:80]
            raise self._error(
                f'{error}: {line!r}. TOML wants each name once, and text in quotes: rate = "2.4M"'
            ) from None

    def _error(self, reason: str) -> RequestError:
        return RequestError(f"{self._path}: {reason}")


def _key(argument: Argument) -> str:
    name = next((name for name in argument.names if name.startswith("--")), argument.name)
    return name.lstrip("-").lower().replace("_", "-")
