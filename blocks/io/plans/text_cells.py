"""The apostrophe with which spreadsheets mark a cell as text."""

import re

# A spreadsheet would take these for a formula, and our reader for a comment, a total or SDRangel's
# channel number.
_MISREAD = re.compile(r"(?i)'*([=+\-@#]|(grand |sub-?)?totals?\b|summ?e?\b|gesamt\b|R\d+:\d+$)")


def as_text(text: str) -> str:
    return f"'{text}" if _MISREAD.match(text) else text


def plain_text(cell: str) -> str:
    return cell.removeprefix("'") if _MISREAD.match(cell) else cell
