"""Frequencies as they stand in the cells of a spreadsheet, whatever its locale."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ....design.errors import RequestError
from ...core.units import UNIT, parse_hertz

_CELL = re.compile(rf"([+-]?[\d.,]*\d[.,]?)(e[+-]?\d+)?({UNIT})")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""A number whose one separator could be a decimal mark or a thousands separator."""
_OTHER = {".": ",", ",": "."}
MAX_FREQUENCY = 1e11
NUMERIC = {"frequency": 10_000, "width": 1000, "out_rate": 1000}
"""The columns of numbers, each with the Hz below which one without a unit hardly means Hz."""


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers."""

    marks: frozenset[str]
    """The decimal marks of the unambiguous cells."""
    delimiter: str

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        numbers = (match[1] for cell in cells if (match := _CELL.fullmatch(_plain(cell))))
        marks = {_decimal_mark(number) for number in numbers if not _AMBIGUOUS.fullmatch(number)}
        return cls(frozenset(marks - {""}), delimiter)

    def hertz(self, cell: str, unit: str | None) -> float:
        """The cell's value, in `unit` unless it has its own."""
        match = _CELL.fullmatch(_plain(cell))
        if not match:
            raise RequestError(f"{cell!r} is not a number of Hz; write it like 161.975 MHz or 25k")
        number, exponent, unit = match[1], match[2] or "", match[3] or unit
        mark = _decimal_mark(number)
        if not exponent and _AMBIGUOUS.fullmatch(number):
            mark = self._disambiguate(cell, number, mark, unit or "")
        whole, _, fraction = number.partition(mark or ".")
        grouping = re.escape(_OTHER[mark or "."])
        if not re.fullmatch(rf"[+-]?(\d*|\d{{1,3}}({grouping}\d{{2,3}})*{grouping}\d{{3}})", whole):
            raise RequestError(f"{cell!r} has a stray point or comma; write it like 161.975 MHz")
        return parse_hertz(f"{re.sub('[.,]', '', whole)}.{fraction}{exponent}{unit or ''}")

    def _disambiguate(self, cell: str, number: str, mark: str, unit: str) -> str:
        """The decimal mark of a number such as 12,500, in which `mark` is the only one."""
        other = _OTHER[mark]
        if unit[:1] in ("k", "m", "g"):
            # In a file separated by semicolons, 161.975 kHz may well mean 161975 kHz.
            local = "," if self.delimiter == ";" else "."
            usual = mark == local or mark in self.marks or (mark == "." and unit[0] != "k")
            absurd = parse_hertz(number.replace(mark, "") + unit) > MAX_FREQUENCY
            if absurd or (usual and other not in self.marks):
                return mark
        elif self.marks == {other} or (not self.marks and mark == self.delimiter):
            return other
        elif self.marks == {mark}:
            return mark
        raise RequestError(
            f"the {mark!r} in {cell!r} could separate decimals or thousands; write "
            f"{number.replace(mark, '')} or {number}0"
        )


def is_number(cell: str) -> bool:
    """Whether the cell looks like a frequency."""
    return bool(_CELL.fullmatch(_plain(cell)))


def is_unitless(cell: str) -> bool:
    match = _CELL.fullmatch(_plain(cell))
    return bool(match and not match[3])


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).lower().replace("\N{MINUS SIGN}", "-").strip()
    text = re.sub(r"(?<=\d)[\s'’_](?=\d{3}(?!\d))", "", text.lstrip("'"))
    return re.sub(r"\s+(?=[a-z])", "", text)


def _decimal_mark(number: str) -> str:
    """The last mark, unless it is repeated and so separates thousands."""
    marks = re.findall("[.,]", number)
    if not marks:
        return ""
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]
