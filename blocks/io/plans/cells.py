"""Frequencies as they stand in the cells of a spreadsheet, whatever its locale."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ....design.errors import RequestError
from ...core.units import UNIT, parse_hertz

_CELL = re.compile(rf"([+-]?[\d.,]*\d[.,]?)(e[+-]?\d+)?({UNIT})")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""A number whose one mark may part decimals or thousands."""
_OTHER = {".": ",", ",": "."}
_HIGHEST_RADIO = 1e11


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers."""

    marks: frozenset[str]
    """The decimal marks of the cells that leave no doubt."""
    delimiter: str

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        numbers = (match[1] for cell in cells if (match := _CELL.fullmatch(_plain(cell))))
        marks = {_decimal_mark(number) for number in numbers if not _EITHER.fullmatch(number)}
        return cls(frozenset(marks - {""}), delimiter)

    def hertz(self, cell: str, unit: str | None, least_bare: float) -> float:
        """The cell's value. With no unit in it or its column, less than `least_bare` is refused."""
        match = _CELL.fullmatch(_plain(cell))
        if not match:
            raise RequestError(f"{cell!r} is not a number of Hz; write it like 161.975 MHz or 25k")
        number, exponent, unit = match[1], match[2] or "", match[3] or unit
        mark = _decimal_mark(number)
        if not exponent and _EITHER.fullmatch(number):
            mark = self._settle(cell, number, mark, unit or "")
        whole, _, fraction = number.partition(mark or ".")
        grouping = re.escape(_OTHER[mark or "."])
        if not re.fullmatch(rf"[+-]?(\d*|\d{{1,3}}({grouping}\d{{2,3}})*{grouping}\d{{3}})", whole):
            raise RequestError(f"{cell!r} has a stray point or comma; write it like 161.975 MHz")
        hertz = parse_hertz(f"{re.sub('[.,]', '', whole)}.{fraction}{exponent}{unit or ''}")
        if unit is None and 0 < abs(hertz) < least_bare:
            raise RequestError(
                f"{cell!r} could be Hz, kHz or MHz; put the unit in the cell or in the header"
            )
        return hertz

    def _settle(self, cell: str, number: str, mark: str, unit: str) -> str:
        """The decimal mark of a number such as 12,500, in which `mark` is the only one."""
        other = _OTHER[mark]
        if unit[:1] in ("k", "m", "g"):
            # Where semicolons part the cells, 161.975 kHz may well be a frequency of 161975 kHz.
            local = "," if self.delimiter == ";" else "."
            usual = mark == local or mark in self.marks or (mark == "." and unit[0] != "k")
            absurd = parse_hertz(number.replace(mark, "") + unit) > _HIGHEST_RADIO
            if absurd or (usual and other not in self.marks):
                return mark
        elif self.marks == {other} or (not self.marks and mark == self.delimiter):
            return other
        elif self.marks == {mark}:
            return mark
        raise RequestError(
            f"the {mark!r} in {cell!r} could part decimals or thousands; write "
            f"{number.replace(mark, '')} or {number}0"
        )


def is_number(cell: str) -> bool:
    """Whether the cell looks like a frequency."""
    return bool(_CELL.fullmatch(_plain(cell)))


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).lower().replace("\N{MINUS SIGN}", "-").strip()
    text = re.sub(r"(?<=\d)[\s'’_](?=\d{3}(?!\d))", "", text.lstrip("'"))
    return re.sub(r"\s+(?=[a-z])", "", text)


def _decimal_mark(number: str) -> str:
    """The last mark, unless it is repeated and so parts thousands."""
    marks = re.findall("[.,]", number)
    if not marks:
        return ""
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]
