"""`phasebank calls`."""

import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from ....blocks.core.units import format_hertz
from ....design.errors import RequestError
from ....design.events import announce
from ...receiver.options.settings import WebOptions
from ...receiver.options.values import CallTime, Whole, Words
from ..messages import printable, say

if TYPE_CHECKING:
    from ....blocks.io.files.calls.query import CallFilter

_HEADING = f"{'time (UTC)':24} {'seconds':>8} {'dBFS':>6} {'tone':>5} {'frequency':>16}  "
_ROW = """printf(
    '%24s %6d.%d %6s %5s %s  %s', ifnull(time, printf('%.3f s', time_ms / 1e3)),
    (length_ms + 50) / 1000, (length_ms + 50) / 100 % 10, level, tone, label, path)"""
_NAME_WIDTH, _MOST_NAMES = 12, 8
_LINES_PER_WRITE = 4096


def calls(
    folder: Path,
    /,
    *,
    channel: Annotated[Words, Parameter(metavar="NAME|HZ")] = (),
    start: CallTime | None = None,
    end: CallTime | None = None,
    limit: Whole | None = None,
    json: bool = False,
    paths: bool = False,
    page: WebOptions | None = None,
) -> None:
    """List the transmissions that a squelched run wrote to a folder, oldest first.

    For example:
        phasebank calls heard --channel tower --start 2026-03-01T06:00Z
        phasebank calls heard --web 8073

    Args:
        folder: The output folder of the run, with or without periods.
        channel: Only this channel, by name or frequency. May be repeated.
        start: Only calls that begin from this time on, which is UTC unless it has a zone such as
            +01:00; or this long after the first call.
        end: Only calls that begin before this time.
        limit: Only the latest N.
        json: Print JSON, for programs.
        paths: Print only the path of each file, for a player or as an M3U playlist.
    """
    from ....blocks.io.files.calls import query

    wanted = query.CallFilter(channel=channel or None, start=start, end=end, limit=limit)
    page = page or WebOptions()
    page.check()
    if page.web is None:
        _list(folder, wanted, json=json, paths=paths)
    elif json or paths or wanted != query.CallFilter():
        raise RequestError("the page chooses the calls itself; give --web with only the folder")
    else:
        _serve(folder, page)


def _list(folder: Path, wanted: "CallFilter", *, json: bool, paths: bool) -> None:
    from ....blocks.io.files.calls import query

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
        say(_why_none(folder))


def _why_none(folder: Path) -> str:
    from ....blocks.io.files.calls.query import summary

    held = summary(folder)
    if not held["count"]:
        return f"{folder} holds no calls; they need --squelch"
    labels = (c["name"] or format_hertz(c["frequency"] or 0) for c in held["channels"])
    names = list(dict.fromkeys(labels))
    listed = ", ".join(names[:_MOST_NAMES] + ["..."] * (len(names) > _MOST_NAMES))
    span = f" from {held['start_time']} to {held['end_time']}" if held["start_time"] else ""
    return printable(f"no call matches; {folder} has calls{span} on {listed}")


def _serve(folder: Path, page: WebOptions) -> None:
    """Until Ctrl-C, SIGTERM or SIGHUP."""
    from ....blocks.io.files.calls.query import find_calls
    from ...runtime.termination import on_termination, wait_interruptibly
    from ...web.calls_page import serving_calls

    if not find_calls(folder, limit=1):
        say(_why_none(folder))
    with (
        on_termination(sys.exit),
        serving_calls(folder, str(page.web), token=page.token, hosts=page.web_host) as url,
    ):
        announce(f"the calls are at {url}")
        wait_interruptibly(threading.Event())


def _label(name: str, frequency: float | None) -> str:
    return f"{'' if frequency is None else format_hertz(frequency):>16}  {name:{_NAME_WIDTH}}"


def _print(rows: list[str], separator: str) -> None:
    for first in range(0, len(rows), _LINES_PER_WRITE):
        last = first + _LINES_PER_WRITE >= len(rows)
        sys.stdout.write(separator.join(rows[first : first + _LINES_PER_WRITE]))
        sys.stdout.write("\n" if last else separator)
