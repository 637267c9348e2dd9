"""Turns the rows of a table into channels."""

import re

from ....design.errors import RequestError
from ...core.stream import Stream
from ...core.units import format_hertz
from ...extract.spec import ChannelSpec
from .airband import CHANNEL_SPACING, carrier
from .cells import MAX_FREQUENCY, NUMERIC, Notation, is_number, is_unitless
from .modes import demodulator, usual_width
from .table import Row, Table
from .text_cells import plain_text
from .tones import receive_tone
from .units import infer_unit, small_width
from .writer import HEADER

_YES = ("true", "yes", "y", "on", "1", "x", "enabled", "wahr", "vrai")
_NO = ("false", "no", "n", "off", "0", "disabled", "falsch", "faux")
_TOTAL = re.compile(r"(?i)(?:(?:grand |(?P<sub>sub-?))?totals?|sum|summe|gesamt)\b\W*(?P<more>.*)")
_WIDTH_WORDS = {"wide": 25e3, "w": 25e3, "narrow": 12.5e3, "n": 12.5e3}
_OWN_COLUMNS = {"name", "frequency", "width", "out_rate", "mode", "enabled", "squelch"}


class RowReader:
    """Gathers in `notices` all that it assumes, changes or leaves out.

    `width` and `unit` are for the rows that state none.
    """

    def __init__(self, table: Table, width: float | None, unit: str | None) -> None:
        self._table, self._width, self._unit = table, width, unit
        self.notices: dict[str, str] = {}
        """The first of each kind."""

    def channels(self, stream: Stream | None) -> list[ChannelSpec]:
        table = self._table
        unread = [cell for cell in table.header if re.search(r"(?i)width|\bbw\b", cell)]
        if unread and "width" not in table.columns:
            self.notices["column"] = (
                f"the column {unread[0]!r} is ignored; to use it, name it width"
            )
        rows = self._wanted_rows()
        numbers = (table.cell(row, column) for row in rows for column in NUMERIC)
        self._notation = Notation.of(numbers, table.delimiter)
        unitless = [cell for row in rows if is_unitless(cell := table.cell(row, "frequency"))]
        if unitless and not self._unit and "frequency" not in table.units:
            usual = "MHz" if table.memories else None
            unit, reason = infer_unit(unitless, self._notation, stream, usual)
            if reason:
                self.notices["unit"] = f"frequencies with no unit are taken as {reason}"
            self._unit = None if unit == "Hz" else unit  # Without one, large numbers are Hz.
        channels = []
        for row in rows:
            try:
                channels.append(self._channel(row))
            except RequestError as error:
                raise RequestError(f"{row.place}: {error}") from None
        return channels

    def _wanted_rows(self) -> list[Row]:
        wanted, disabled = [], 0
        for row in self._table.rows:
            if self._is_total(row):
                self.notices["total"] = f"{row.place} is a total, and is left out"
            elif self._flag(row, "enabled") is False or self._flag(row, "disabled"):
                disabled += 1
                self.notices["disabled"] = f"disabled rows are left out: {disabled}"
            elif not self._is_empty_memory(row):
                wanted.append(row)
            elif self._name(row):
                notice = f"named rows with no frequency, such as {row.place}, are left out"
                self.notices.setdefault("empty", notice)
        return wanted

    def _is_total(self, row: Row) -> bool:
        """With a frequency, it must be the last row and say no more: Total may be a name."""
        match = next(filter(None, map(_TOTAL.fullmatch, row.cells[: self._table.size])), None)
        if not match or not is_number(self._table.cell(row, "frequency")):
            return bool(match)
        first = match.string == next(filter(None, row.cells))
        return first and not match["more"] and bool(match["sub"] or row is self._table.rows[-1])

    def _is_empty_memory(self, row: Row) -> bool:
        return self._table.memories and not self._table.cell(row, "frequency").strip("0.,")

    def _flag(self, row: Row, column: str) -> bool | None:
        word = self._table.cell(row, column).lower()
        if word and word not in _YES + _NO:
            notice = f"{row.place}: {word[:40]!r} under {column} is neither true nor false; kept"
            self.notices.setdefault("flag", notice)
        return True if word in _YES else False if word in _NO else None

    def _channel(self, row: Row) -> ChannelSpec:
        table = self._table
        if len(row.cells) > table.size:
            raise RequestError(
                f"{len(row.cells)} cells where {table.size} belong; put quotes around a value that "
                f"holds {table.delimiter!r}"
            )
        frequency, stated = self._frequency(row), self._bandwidth(row, "width")
        word = plain_text(table.cell(row, "mode") or table.cell(row, "type"))
        # Only among our own columns does fm mean what it does for a demodulator.
        ours = len(table.columns.keys() & _OWN_COLUMNS) == table.size and not table.bookmarks
        mode = "fm" if ours and word == "fm" else demodulator(word, frequency)
        if table.bookmarks and stated and mode in ("usb", "lsb"):
            stated *= 2  # The sideband lies wholly on one side of the frequency.
        usual = usual_width(word)
        saved = table.header[: len(HEADER)] == HEADER
        if mode in ("", "am", "sam") and not saved and (true := carrier(frequency)) is not None:
            example = f"{format_hertz(frequency)} by {format_hertz(round(true))}"
            notice = f"8.33 kHz airband names are replaced by their carriers, such as {example}"
            self.notices.setdefault("airband", notice)
            frequency, usual = true, CHANNEL_SPACING
        width = stated or self._width or usual
        if width is None:
            raise RequestError("the width is missing; fill it in, or give one for all with width=")
        name = self._name(row)
        if not table.header and is_number(name) and width > abs(frequency):
            raise RequestError(
                f"{name!r} could be a name or a frequency; begin the file with a header such as "
                "frequency,width,rate"
            )
        out_rate = self._bandwidth(row, "out_rate")
        squelch, tone = self._squelch(row), self._tone(row)
        return ChannelSpec(frequency, width, out_rate, name, mode, squelch, tone)

    def _tone(self, row: Row) -> str:
        try:
            return receive_tone(self._table, row)
        except RequestError as error:
            self.notices.setdefault("tone", f"{row.place} gets no tone: {error}")
            return ""

    def _squelch(self, row: Row) -> float | None:
        """Other programs keep dBFS, a knob's position or a kind of tone under the same heading."""
        cell = self._table.cell(row, "squelch")
        if not cell:
            return None
        level = re.fullmatch(r"\+?(\d{1,2}(?:[.,]\d\d?|\.\d{4,})?)\s*(db)?", cell.lower())
        if not self._table.memories or (level and level[2]):
            if level:
                return float(level[1].replace(",", "."))
            if cell.lower() in (*_NO, "open", "none"):
                return 0.0
        notice = f"{row.place}: the squelch {cell[:40]!r} is ignored; write it like 8 dB"
        self.notices.setdefault("squelch", notice)
        return None

    def _name(self, row: Row) -> str:
        columns = ["name", "alpha_tag", "channel"]
        if "enabled" in self._table.columns:  # As in SDRangel, where a channel is such as R0:1.
            columns.append("notes")
        names = (self._table.cell(row, column) for column in columns)
        names = (name for name in names if name and not re.fullmatch(r"R\d+:\d+", name))
        return plain_text(next(names, ""))

    def _frequency(self, row: Row) -> float:
        cell, stated = self._table.cell(row, "frequency"), self._table.units.get("frequency")
        if not cell:
            raise RequestError("the frequency is missing; fill it in, or start the line with #")
        if stated or not is_unitless(cell):
            return self._notation.hertz(cell, stated)
        if self._unit:
            hertz = self._notation.hertz(cell, self._unit.lower())
            if hertz < 10 * MAX_FREQUENCY:  # Else Hz, which trunk-recorder lets stand among MHz.
                return hertz
        try:
            hertz = self._notation.hertz(cell, None)
        except RequestError as error:
            raise RequestError(f"{error}, or give read_plan(unit=)") from None
        if 0 < abs(hertz) < NUMERIC["frequency"]:
            raise RequestError(
                f"{cell!r} could be Hz, kHz or MHz; put the unit in the cell or in the header, or "
                "give read_plan(unit=)"
            )
        return hertz

    def _bandwidth(self, row: Row, column: str) -> float | None:
        """A width or a sample rate."""
        cell, unit = self._table.cell(row, column), self._table.units.get(column)
        if not cell or cell.lower() in _WIDTH_WORDS:
            return _WIDTH_WORDS.get(cell.lower())
        number = self._notation.hertz(cell, unit)
        if unit or not is_unitless(cell) or not 0 < abs(number) < NUMERIC[column]:
            return number
        if (hertz := small_width(number, self._unit)) is None:
            raise RequestError(
                f"{cell!r} could be Hz, kHz or MHz; put the unit in the cell or in the header"
            )
        notice = f"small widths with no unit are taken like {cell}, as {format_hertz(hertz)}"
        self.notices.setdefault("width", notice)
        return hertz
