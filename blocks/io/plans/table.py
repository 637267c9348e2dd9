"""A list of channels as rows of text, whatever file it came from."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Row(NamedTuple):
    place: str
    """Where a message says that it is, such as `line 3`."""
    cells: list[str]


@dataclass
class Table:
    columns: dict[str, int]
    """The index of each known column, such as `frequency`."""
    size: int
    """The most cells in a row."""
    rows: list[Row] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """The columns' units, where the file states them."""
    delimiter: str = ","
    bookmarks: bool = False
    """Whether an SDR program saved it, so that a sideband lies on one side of its frequency."""
    memories: bool = False
    """Whether it is meant for a two-way radio or a scanner, and so usually in MHz."""

    def cell(self, row: Row, column: str) -> str:
        index = self.columns.get(column, len(row.cells))
        return row.cells[index] if index < len(row.cells) else ""
