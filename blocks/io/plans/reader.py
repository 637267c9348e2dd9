"""Lists of channels in files: spreadsheets' CSV, gqrx's bookmarks and CHIRP's exports."""

import codecs
import csv
import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ....design.errors import RequestError
from ...extract.spec import ChannelSpec
from ..files.content import check_file_name
from .cells import Notation, is_number
from .modes import demodulator, usual_width

_MAX_BYTES = 1 << 22
_DELIMITERS = ";\t,|"
_HEADINGS = {
    "frequency": r"(?:rx|receive|cent(?:er|re))?(?:frequency|freq)|cent(?:er|re)",
    "width": r"(?:channel|filter|if|rx)?(?:width|bandwidth|bw)",
    "out_rate": r"(?:out|output|sample)?rate",
    "name": r"(?:channel)?name|label",
    "channel": r"channel|station|description",
    "mode": r"mode|modulation",
    "location": r"location",
    "duplex": r"duplex",
}
_UNIT = r"\W*([kmg]?hz)\W*"
_MIN_UNITLESS = {"frequency": 10_000, "width": 1000, "out_rate": 1000}
"""Hz below which a number without a unit was more likely meant as kHz or MHz."""

_Row = tuple[int, list[str]]


@dataclass
class _Table:
    delimiter: str
    rows: list[_Row]
    columns: dict[str, int]
    size: int
    header: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    gqrx: bool = False

    def cell(self, cells: list[str], column: str) -> str:
        place = self.columns.get(column, len(cells))
        return cells[place] if place < len(cells) else ""


def read_plan(path: str | os.PathLike[str], *, width: float | None = None) -> list[ChannelSpec]:
    """The channels in a CSV of name, frequency and width, a gqrx bookmark file or a CHIRP export.

    Args:
        path: The file.
        width: Hz for the channels whose width the file does not state.
    """
    table = _find_table(_read_text(Path(path)), path)
    unread = [cell for cell in table.header if re.search(r"(?i)width|\bbw\b", cell)]
    if unread and "width" not in table.columns:
        message = f"{path}: the column {unread[0]!r} is ignored; to use it, name it width"
        warnings.warn(message, stacklevel=2)
    numbers = (table.cell(cells, column) for _, cells in table.rows for column in _MIN_UNITLESS)
    notation = Notation.of(numbers, table.delimiter)
    channels = []
    for line, cells in table.rows:
        try:
            channels.append(_channel(table, cells, notation, width))
        except RequestError as error:
            raise RequestError(f"{path}, line {line}: {error}") from None
    if not channels:
        raise RequestError(f"{path} lists no channels below its header")
    return channels


def _read_text(path: Path) -> str:
    check_file_name(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise RequestError(f"cannot read the plan {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES or data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise RequestError(f"{path} is not a plan: save the list as CSV, of at most 4 MiB")
    try:
        return data.decode(_encoding(data)).replace("\ufeff", "").rstrip("\x1a\0")
    except UnicodeDecodeError:
        message = f"{path} is not Unicode, so names are read as Windows-1252; save it as UTF-8"
        warnings.warn(message, stacklevel=3)
        return data.decode("cp1252", errors="replace")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data.count(0) > len(data) / 4:
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    return "utf-8"


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """Each row that holds anything, with the line on which it begins."""
    # gqrx quotes nothing, so there a quote is part of a name.
    quoted = not re.search(r"^# Frequency *; Name", text, re.MULTILINE)
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    line = 1
    for row in reader:
        cells = [cell.replace("\u200b", "").strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells
        line = reader.line_num + 1


def _find_table(text: str, path: object) -> _Table:
    try:
        readings = [(delimiter, list(_rows(text, delimiter))) for delimiter in _DELIMITERS]
    except csv.Error as error:
        raise RequestError(f"{path} is not CSV: {error}") from None
    for find in (_under_header, _without_header):
        if tables := [table for reading in readings if (table := find(*reading))]:
            return max(tables, key=lambda table: len(table.columns))
    raise RequestError(
        f"{path} has no column of frequencies; begin it with the line: name,frequency,width"
    )


def _under_header(delimiter: str, rows: list[_Row]) -> _Table | None:
    """The table under the fullest header above the first number, since a title may resemble one."""
    best = None
    for place, (line, cells) in enumerate(rows):
        if best and is_number(best.cell(cells, "frequency")):
            break
        table = _Table(delimiter, [], {}, len(cells), cells)
        for index, cell in enumerate(cells):
            _read_heading(table, index, cell, line)
        if "frequency" in table.columns and (not best or len(table.columns) > len(best.columns)):
            best, below = table, rows[place + 1 :]
    if best is None:
        return None
    best.gqrx = best.header[0].startswith("#") and {"mode", "width"} <= best.columns.keys()
    if best.gqrx:
        best.units = {"frequency": "hz", "width": "hz"} | best.units
    elif {"location", "duplex"} <= best.columns.keys():
        best.units.setdefault("frequency", "mhz")
    if below and re.fullmatch(_UNIT, best.cell(below[0][1], "frequency").lower()):
        cells = below.pop(0)[1]
        for column in _MIN_UNITLESS:
            if match := re.fullmatch(_UNIT, best.cell(cells, column).lower()):
                best.units[column] = match[1]
    best.rows = [row for row in below if row[1] != best.header and not _is_comment(best, row[1])]
    return best


def _read_heading(table: _Table, index: int, cell: str, line: int) -> None:
    letters = re.sub(r"[\W_]|\bin\b", "", cell.lower())
    for column, pattern in _HEADINGS.items():
        if match := re.fullmatch(rf"(?:{pattern})([kmg]?(?:hz|sps|ss)|[kmg])?", letters):
            if column in table.columns and column in _MIN_UNITLESS:
                raise RequestError(f"line {line} of the plan has two {column} columns; rename one")
            table.columns.setdefault(column, index)
            if match[1]:
                table.units[column] = match[1].replace("ss", "sps")


def _without_header(delimiter: str, rows: list[_Row]) -> _Table | None:
    for place, (_, cells) in enumerate(rows):
        for order in ("name frequency width", "frequency width name", "frequency width"):
            columns = {column: index for index, column in enumerate(order.split())}
            table = _Table(delimiter, [], columns, len(columns))
            if all(is_number(table.cell(cells, column)) for column in ("frequency", "width")):
                # Only a row of one cell is a title; any other may be a channel with a typo in it.
                rows = [row for row in rows[:place] if len(row[1]) > 1] + rows[place:]
                table.rows = [row for row in rows if not row[1][0].startswith("#")]
                return table
    return None


def _is_comment(table: _Table, cells: list[str]) -> bool:
    """A name such as #1 starts no comment."""
    marked = re.match(r"#(?!\d)", cells[0]) is not None
    return marked or (cells[0].startswith("#") and not table.cell(cells, "frequency"))


def _channel(
    table: _Table, cells: list[str], notation: Notation, default_width: float | None
) -> ChannelSpec:
    if len(cells) > table.size:
        raise RequestError(
            f"{len(cells)} cells where {table.size} belong; put quotes around a value that holds "
            f"{table.delimiter!r}"
        )
    hertz = {
        column: notation.hertz(cell, table.units.get(column), min_unitless)
        for column, min_unitless in _MIN_UNITLESS.items()
        if (cell := table.cell(cells, column))
    }
    if "frequency" not in hertz:
        raise RequestError("the frequency is missing; fill it in, or start the line with #")
    word, stated = table.cell(cells, "mode"), hertz.get("width")
    mode = demodulator(word)
    if table.gqrx and stated and mode in ("usb", "lsb"):
        stated *= 2  # The sideband lies wholly on one side of the frequency.
    width = stated or default_width or usual_width(word)
    if width is None:
        raise RequestError("the width is missing; fill it in, or give one for all with width=")
    name = table.cell(cells, "name") or table.cell(cells, "channel")
    if not table.header and is_number(name) and width > abs(hertz["frequency"]):
        raise RequestError(
            f"{name!r} could be a name or a frequency; begin the file with a header such as "
            "frequency,width,rate"
        )
    return ChannelSpec(hertz["frequency"], width, hertz.get("out_rate"), name, mode)
