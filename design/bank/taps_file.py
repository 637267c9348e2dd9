"""A user's FIR taps, from a file as GNU Radio, numpy, MATLAB or a spreadsheet writes it.

Text holds numbers separated by commas, spaces or lines. An empty cell, a spreadsheet's error, a
decimal comma or a negative number in brackets is refused.
"""

import os
import re
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ..allpass import Reals
from ..errors import RequestError
from ..storage import LARGEST_FILE

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z][A-Z/0]+[!?]|N/A)")
_FORMS = "give numbers separated by commas, spaces or lines, a .npy file, or float32 as .f32"


def read_taps(path: str | os.PathLike[str]) -> Reals:
    file = Path(path)
    try:
        if file.stat().st_size > LARGEST_FILE:
            raise ValueError(f"it is over {LARGEST_FILE >> 20} MiB")
        if file.suffix.lower() == ".npy":
            return _array(file)
        with file.open("rb") as opened:
            data = opened.read(LARGEST_FILE)
        if file.suffix.lower() == ".f32":
            return np.frombuffer(data, "<f4").astype(float)
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return _parsed(data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace"))
    except OSError as error:
        raise RequestError(f"cannot read the taps {path}: {error.strerror}") from None
    except (ValueError, EOFError) as error:
        raise RequestError(f"cannot read the taps {path}: {error}; {_FORMS}") from None


def _array(file: Path) -> Reals:
    try:
        return np.array(np.lib.format.open_memmap(file, "r"))
    except (SyntaxError, TokenError, TypeError, OverflowError):  # NumPy lets these through.
        raise ValueError("its NumPy header is damaged") from None


def _parsed(text: str) -> Reals:
    if error := _SPREADSHEET_ERROR.search(text):
        raise ValueError(f"it holds the spreadsheet error {error[0]}")
    lines = [re.split("[#%]", line)[0].strip(" \t\x1a") for line in text.splitlines()]
    # GNU Radio's filter designer saves its settings a line each, and the taps on one.
    lines = [line[5:] for line in lines if line.startswith("taps,")] or lines
    _refuse_lost_taps("\n".join(lines))
    rows = [row for line in lines if (row := re.findall(r'[^\s,;"\[\]()]+', line))]
    if len(rows) > 2 and all(len(row) == 2 for row in rows):
        raise ValueError("it has two columns, or decimal commas")
    words = [word.replace("\N{MINUS SIGN}", "-") for row in rows for word in row]
    cells = [cell for line in lines for cell in re.findall(r'[^\s;"]+', line)]
    if len(cells) > 1 and any(re.fullmatch(r"[+-]?\d,\d+(e[+-]?\d+)?", c, re.I) for c in cells):
        raise ValueError("it has decimal commas")
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise ValueError(f"{word[:20]!r} is not a real number")
    if not words:
        raise ValueError("it holds no number")
    return np.array(words, float)


def _refuse_lost_taps(text: str) -> None:
    """Separators and brackets are otherwise skipped, which would shift a tap or drop its sign."""
    if bracketed := re.search(r"\([\d.]+(?:e[+-]?\d+)?\)", text, re.IGNORECASE):
        raise ValueError(f"{bracketed[0][:20]} could be negative: write its sign, without brackets")
    for line in text.splitlines():
        if re.search(r"(?:^|[,;])[ \"]*[,;]", line.rstrip(',; \t"')):
            raise ValueError("a cell is empty: write 0 for a tap of zero")
