"""`--config FILE`: any command's options from TOML, under their long names."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args, get_origin

from cyclopts import Argument, ArgumentCollection, Token

from ...design.errors import RequestError
from ..receiver.options.suggestions import likely_meant

FLAG = "--config"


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
        try:
            self._fill(" ".join(commands), arguments)
        except RequestError as error:
            raise RequestError(f"{self._path}: {error}") from None

    def _fill(self, command: str, arguments: ArgumentCollection) -> None:
        from ..receiver.station import options_of, read_toml

        known = {_key(each): each for each in arguments if each.parse and not each.children}
        for name, value in options_of(read_toml(self._path)).items():
            if (key := name.replace("_", "-")) not in known:
                near = likely_meant(key, [each.replace("-", "_") for each in known])
                hint = f"; the nearest is {near.replace('_', '-')!r}" if near else ""
                raise RequestError(f"{command} has no option {key!r}{hint}")
            texts, argument = _texts(key, value, known[key]), known[key]
            keyword = f"{key} in {self._path}"
            for index, text in enumerate(() if argument.tokens else texts):
                argument.append(Token(keyword=keyword, value=text, source="cli", index=index))


def _texts(key: str, value: str | bool | list[str], argument: Argument) -> list[str]:
    kinds = [get_origin(hint) or hint for hint in (argument.hint, *get_args(argument.hint))]
    repeats = argument.is_var_positional() or list in kinds or tuple in kinds
    if isinstance(value, list) and not repeats:
        raise RequestError(f"{key} takes one value, and not a list")
    if isinstance(value, bool) != (argument.hint is bool) and bool not in kinds[1:]:
        wanted = "true or false, unquoted" if argument.hint is bool else "a value"
        raise RequestError(f"{key} takes {wanted}, not {str(value).lower()!r}")
    return value if isinstance(value, list) else [str(value)]


def _key(argument: Argument) -> str:
    name = next((name for name in argument.names if name.startswith("--")), argument.name)
    return name.lstrip("-").lower().replace("_", "-")
