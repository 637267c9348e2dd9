"""`phasebank calls`."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ....blocks.core.units import format_hertz
from ....design.errors import RequestError
from ...receiver.options.values import Start, Whole, Words
from ..messages import printable, say

_HEADING = f"{'time (UTC)':24} {'seconds':>8} {'dBFS':>6} {'tone':>5} {'frequency':>16}  "
_ROW = """printf(
    '%24s %6d.%d %6s %5s %s  %s', ifnull(time, printf('%.3f s', time_ms / 1e3)),
    (length_ms + 50) / 1000, (length_ms + 50) / 100 % 10, level, tone, label, path)"""
_NAME_WIDTH = 12
_LINES_PER_WRITE = 4096


def calls(
    folder: Path,
    /,
    *,
    channel: Annotated[Words, Parameter(metavar="NAME|HZ")] = (),
    start: Start | None = None,
    end: Start | None = None,
    limit: Whole | None = None,
    json: bool = False,
    paths: bool = False,
) -> None:
    """List the transmissions that a squelched run wrote to a folder, oldest first.

    For example:
        phasebank calls heard --channel tower --start 2026-03-01T06:00Z

    Args:
        folder: The output folder of the run, with or without periods.
        channel: Only this channel, by name or frequency. May be repeated.
        start: Only calls that begin from this time on, or this long after the first call.
        end: Only calls that begin before this time.
        limit: Only the latest N.
        json: Print JSON, for programs.
        paths: Print only the path of each file, for a player or as an M3U playlist.
    """
    from ....blocks.io.files.calls import query

    wanted = query.CallFilter(channel=channel or None, start=start, end=end, limit=limit)
    if json and paths:
        raise RequestError("give --json or --paths, not both")
    if json:
        rows = query.json_rows(folder, wanted)
        sys.stdout.write("[\n" if rows else "[")
        _print(rows, ",\n")
        sys.stdout.write("]\n")
        return
    if rows := query.formatted_rows(folder, wanted, "path" if paths else _ROW, _label):
        if paths:  # A SigMF recording holds several calls.
            rows = [str(folder.absolute() / path) for path in dict.fromkeys(rows)]
        else:
            print(f"{_HEADING}{'name':{_NAME_WIDTH}}  file")
        _print([row if row.isprintable() else printable(row) for row in rows], "\n")
    else:
        filtered = wanted != query.CallFilter()
        say("no call matches" if filtered else f"{folder} holds no calls; they need --squelch")


def _label(name: str, frequency: float | None) -> str:
    return f"{'' if frequency is None else format_hertz(frequency):>16}  {name:{_NAME_WIDTH}}"


def _print(rows: list[str], separator: str) -> None:
    for first in range(0, len(rows), _LINES_PER_WRITE):
        last = first + _LINES_PER_WRITE >= len(rows)
        sys.stdout.write(separator.join(rows[first : first + _LINES_PER_WRITE]))
        sys.stdout.write("\n" if last else separator)
