"""A decoder's command line, with places for what is known of its channel."""

import re
import shlex
import shutil
import sys
from collections.abc import Sequence

from ....design.errors import RequestError

_PLACEHOLDER = re.compile(r"\{(frequency|rate|name|stem|path|time)\}")
_ON_WINDOWS = sys.platform == "win32"
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1", "2>/dev/null", ">/dev/null"}


def split_command(command: str | Sequence[str]) -> list[str]:
    """Its words, by the quoting rules of a POSIX shell. Nothing in them is expanded.

    On Windows a backslash separates folders, and so escapes nothing.
    """
    if isinstance(command, str):
        lexer = shlex.shlex(command, posix=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        lexer.escape = "" if _ON_WINDOWS else lexer.escape
        try:
            words = list(lexer)
        except ValueError as error:
            raise RequestError(f"cannot split the command {command!r}: {error}") from None
        for word in _SHELL_WORDS.intersection(words):
            if not re.search(rf"""['"\\]{re.escape(word)}""", command):
                raise RequestError(
                    f"the command is not run by a shell, so {word!r} would be an argument; "
                    "quote it, or put the command in a script"
                )
    else:
        words = list(map(str, command))
    if not words:
        raise RequestError("the command is empty")
    if not (_PLACEHOLDER.search(words[0]) or shutil.which(words[0])):
        raise RequestError(f"there is no program {words[0]!r}; install it, or give its path")
    return words


def filled_in(words: Sequence[str], **values: str) -> list[str]:
    """In one pass, so that braces in a value stay as they are."""
    return [_PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), word) for word in words]


def decimal(hertz: float) -> str:
    """To a millihertz, and without a point if whole."""
    return f"{round(hertz, 3) + 0.0:.3f}".rstrip("0").rstrip(".")
