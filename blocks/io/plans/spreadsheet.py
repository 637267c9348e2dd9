"""Finds the table in a CSV: its delimiter, its header, and what each column means."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from ....design.errors import RequestError
from .cells import NUMERIC, is_number
from .table import Row, Table

_DELIMITERS = ";\t,|"
_HEADINGS = {
    "frequency": r"(?:rx|receive|cent(?:er|re)|output)?(?:frequency|freq)(?:output|rx)?"
    r"|cent(?:er|re)|frequencies",
    "width": r"(?:channel|ch|filter|if|rx)?(?:width|bandwidth|bw)",
    "out_rate": r"(?:out|output|sample)?rate",
    "name": r"(?:channel|ch)?name|label",
    "alpha_tag": r"alphatag",
    "channel": r"channel|station|description",
    "notes": r"notes",
    "mode": r"(?:operating|rx)?mode|modulation",
    "type": r"channeltype",
    "squelch": r"(?:squelch|sql)(?:level|threshold)?(?:db)?",
    "tone": r"(?:pl|pldpl|ctcssdcs)?(?:output)?tone|pl|pldpl|ctcssdcs",
    "rx_tone": r"(?:rx|receive)(?:tone|ctcss|ctcssdcs)|ctcssdcsdec(?:ode)?|downlinktone",
    "ctcss": r"ctcss(?:tone)?",
    "code": r"dcs(?:code)?",
    "rx_code": r"rx(?:dcs|dtcscode)",
    "tone_mode": r"tonemode",
    "chirp_tone": r"ctonefreq",
    "chirp_code": r"dtcscode",
    "polarity": r"dtcspolarity",
    "cross": r"crossmode",
    "enabled": r"enabled?|active",
    "disabled": r"disabled?",
    "location": r"location",
    "duplex": r"duplex",
}
# What only RadioReference, RT Systems, AnyTone, OpenGD77, trunk-recorder and their like have.
_MEMORY_HEADING = r"frequencyoutput|(?:transmit|tx)freq(?:uency)?|tgnumber|sitedec"
_UNIT = r"\W*([kmg]?hz)\W*"


class _Record(NamedTuple):
    row: Row
    lines: list[str]


def read_csv(text: str) -> Table:
    try:
        readings = {delimiter: list(_records(text, delimiter)) for delimiter in _DELIMITERS}
    except csv.Error as error:
        raise RequestError(f"it is not CSV, or a quote is never closed ({error})") from None
    for find in (_under_header, _without_header):
        found = (find(mark, [each.row for each in records]) for mark, records in readings.items())
        if tables := [table for table in found if table]:
            table = max(tables, key=lambda table: len(table.columns))
            _check_quotes(table, readings[table.delimiter])
            return table
    if not any(each.lines[1:] for records in readings.values() for each in records):
        raise RequestError(
            "it has no column of frequencies; begin it with the line: name,frequency,width"
        )
    raise RequestError("it has no column of frequencies, or a stray quote swallows it")


def _records(text: str, delimiter: str) -> Iterator[_Record]:
    """Each row that holds anything, with the lines that it takes."""
    # gqrx quotes nothing, so there a quote is part of a name.
    quoted = not re.search(r"^# Frequency *; Name", text, re.MULTILINE)
    lines = list(io.StringIO(text, newline=None))
    reader = csv.reader(
        lines,
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    start = 0
    for row in reader:
        cells = [cell.replace("\u200b", "").strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Record(Row(f"line {start + 1}", cells), lines[start : reader.line_num])
        start = reader.line_num


def _check_quotes(table: Table, records: list[_Record]) -> None:
    """A quoted cell may take several lines, but not lines that are channels themselves."""

    def is_channel(line: str) -> bool:
        plain = line.replace('"', "").split(table.delimiter)
        quoted = next(csv.reader([line], delimiter=table.delimiter, skipinitialspace=True))
        return any(is_number(table.cell(Row("", cells), "frequency")) for cells in (plain, quoted))

    for row, lines in records:
        own = is_number(table.cell(row, "frequency")) and not _is_comment(table, row)
        if lines[1:] and sum(map(is_channel, lines)) > own:
            raise RequestError(
                f"a stray quote on {row.place} swallows the {len(lines) - 1} line(s) below it; "
                "delete the quote, or close it"
            )


def _under_header(delimiter: str, rows: list[Row]) -> Table | None:
    """The table under the fullest header above the first number, since a title may resemble one."""
    best = None
    for index, row in enumerate(rows):
        if best and is_number(best.cell(row, "frequency")):
            break
        table = _headed_by(row, delimiter)
        if "frequency" in table.columns and (not best or len(table.columns) > len(best.columns)):
            best, below = table, rows[index + 1 :]
    if best is None:
        return None
    best.bookmarks = best.header[0].startswith("#") and {"mode", "width"} <= best.columns.keys()
    if best.bookmarks:  # gqrx
        best.units = {"frequency": "hz", "width": "hz"} | best.units
    elif {"location", "duplex"} <= best.columns.keys():  # CHIRP
        best.units.setdefault("frequency", "mhz")
    if below and _is_units(best, below[0]):
        units = below.pop(0)
        for column in NUMERIC:
            if match := re.fullmatch(_UNIT, best.cell(units, column).lower()):
                best.units[column] = match[1]
    best.rows = [row for row in below if row.cells != best.header and not _is_comment(best, row)]
    if best.memories and best.header[-1].lower() == "frequencies":
        best.rows = [channel for site in best.rows for channel in _site_channels(site, best.size)]
    return best


def _headed_by(row: Row, delimiter: str) -> Table:
    table = Table({}, len(row.cells), header=row.cells, delimiter=delimiter)
    for index, cell in enumerate(row.cells):
        letters = re.sub(r"[\W_]|\bin\b", "", cell.lower())
        table.memories |= bool(re.fullmatch(_MEMORY_HEADING, letters))
        for column, pattern in _HEADINGS.items():
            if match := re.fullmatch(rf"(?:{pattern})([kmg]?(?:hz|sps|ss)|[kmg])?", letters):
                if column in table.columns and column in NUMERIC:
                    raise RequestError(f"{row.place} has two {column} columns; rename one")
                table.columns.setdefault(column, index)
                if match[1]:
                    table.units[column] = match[1].replace("ss", "sps")
    return table


def _site_channels(site: Row, size: int) -> list[Row]:
    """RadioReference ends a trunked site's row with its frequencies, marking control channels."""
    shared, frequencies = site.cells[: size - 1], site.cells[size - 1 :]
    return [site._replace(cells=[*shared, cell.rstrip("ca")]) for cell in frequencies]


def _without_header(delimiter: str, rows: list[Row]) -> Table | None:
    for index, first in enumerate(rows):
        for order in ("name frequency width", "frequency width name", "frequency width"):
            columns = {column: index for index, column in enumerate(order.split())}
            table = Table(columns, len(columns), delimiter=delimiter)
            if all(is_number(table.cell(first, column)) for column in ("frequency", "width")):
                # Only a row of one cell is a title; any other may be a channel with a typo in it.
                rows = [row for row in rows[:index] if len(row.cells) > 1] + rows[index:]
                table.rows = [row for row in rows if not _is_comment(table, row)]
                return table
    return None


def _is_units(table: Table, row: Row) -> bool:
    cell = table.cell(row, "frequency")
    return bool(re.fullmatch(_UNIT, cell.lower())) or set(row.cells) <= {"", "-"}


def _is_comment(table: Table, row: Row) -> bool:
    """A spreadsheet's error starts no comment, and below a header nor does a name such as #1."""
    first = row.cells[0]
    if not first.startswith("#") or re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", first):
        return False
    return not (table.header and first[1:2].isdigit() and table.cell(row, "frequency"))
