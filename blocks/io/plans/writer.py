"""Writes a list of channels as the CSV that `read_plan` reads back as it was."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ....design.atomic import save_text
from ...extract.spec import ChannelSpec, Mask
from .modes import FLAT
from .text_cells import as_text

HEADER = ["name", "frequency (Hz)", "width (Hz)", "mode"]
"""A list that begins with these columns is a saved one, whose frequencies are carriers."""
_OPTIONAL = ["rate (Hz)", "squelch (dB)", "tone"]


def write_plan(path: Path, channels: Iterable[ChannelSpec]) -> None:
    save_text(path, plan_text(channels))


def plan_text(channels: Iterable[ChannelSpec]) -> str:
    """Names and modes are columns even where they are empty, for the user to fill in."""
    rows = [[*HEADER, *_OPTIONAL], *map(_cells, channels)]
    columns = zip(*rows, strict=True)
    used = [column for column in columns if column[0] in HEADER or any(column[1:])]
    return "".join(f"{','.join(map(_quoted, row))}\n" for row in zip(*used, strict=True))


def _cells(channel: ChannelSpec) -> list[str]:
    usual = channel.out_rate == Mask().out_rate(replace(channel, out_rate=None))
    return [
        as_text(channel.name),
        _number(channel.frequency),
        _number(channel.width),
        FLAT if channel.mode == "fm" else as_text(channel.mode),
        _number(None if usual else channel.out_rate),
        _number(channel.squelch),
        as_text(channel.tone),
    ]


def _number(value: float | None) -> str:
    """Exact, and never like 125.125, in which the point could separate thousands."""
    text = "" if value is None else repr(float(value)).removesuffix(".0")
    return text + "0" * bool(re.fullmatch(r"-?\d{1,3}\.\d{3}", text))


def _quoted(cell: str) -> str:
    """Also for the delimiters of other locales, at which a spreadsheet would begin a new cell."""
    return '"{}"'.format(cell.replace('"', '""')) if re.search('[",;|]', cell) else cell
