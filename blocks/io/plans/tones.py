"""The tone or code that a row of a channel list receives with, as each program writes it."""

import re

from ...receive.squelch.tone_names import tone_name
from .table import Row, Table

_NONE = r"|csq|off|none|no|open|search|0+(?:[.,]0+)?|-+"
_DIGITAL = r".*\b(?:nac|cc|ran|tg|sl)(?:\b|\d).*|\$[0-9a-f]+"
"""The access codes of P25, DMR and NXDN, which RadioReference lists in the same column."""


def receive_tone(table: Table, row: Row) -> str:
    """Its name, or empty. Raises RequestError for what is neither a tone nor known to be none."""

    def cell(*columns: str) -> str:
        return next(filter(None, (table.cell(row, column) for column in columns)), "")

    columns = table.columns
    if "chirp_tone" in columns or "chirp_code" in columns:
        polarity = cell("polarity")[1:]
        kind = cell("tone").lower()
        hertz, code = cell("chirp_tone"), cell("chirp_code")
        if kind == "cross":
            kind, code = cell("cross").lower().rpartition("->")[2], cell("rx_code", "chirp_code")
        elif kind == "tone":  # CHIRP's "Tone" is transmitted, and not needed to receive.
            kind = ""
        return _by_kind(kind, hertz, code + polarity)
    if "tone_mode" in columns:  # RT Systems
        kind = re.sub(r"\W", "", cell("tone_mode").lower())
        kind = "" if kind == "tone" else kind
        return _by_kind(kind, cell("rx_tone", "ctcss"), cell("rx_code", "code"))
    for column in ("rx_tone", "tone", "ctcss", "rx_code", "code"):
        if not re.fullmatch(f"{_NONE}|{_DIGITAL}", text := cell(column).lower()):
            return tone_name(f"D{text}" if "code" in column and text[0].isdigit() else text)
    return ""


def _by_kind(kind: str, hertz: str, code: str) -> str:
    if kind in ("tsql", "tone"):
        return tone_name(hertz)
    if kind in ("dtcs", "dcs"):
        return tone_name(f"D{code}")
    return "" if re.fullmatch(_NONE, kind) else tone_name(kind)
