"""The bookmarks of SDR# (XML) and SDR++ (JSON)."""

import json
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import TreeBuilder
from xml.parsers import expat

from ....design.errors import RequestError
from .table import Row, Table

_COLUMNS = ("name", "frequency", "width", "mode")
_SDRSHARP_TAGS = ("Name", "Frequency", "FilterBandwidth", "DetectorType")
_SDRPP_KEYS = ("frequency", "bandwidth", "mode")
_SDRPP_MODES = {
    str(number): mode
    for number, mode in enumerate(["NFM", "WFM", "AM", "DSB", "USB", "CW", "LSB", "RAW"])
}


def read_sdrsharp(text: str) -> Table:
    def refuse_doctype(*_: object) -> None:
        raise RequestError("it has a DOCTYPE, whose entities are never expanded; delete that part")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise RequestError(f"it is not valid XML ({error})") from None
    rows = [
        Row(f"entry {number}", [entry.findtext(tag, "").strip() for tag in _SDRSHARP_TAGS])
        for number, entry in enumerate(builder.close().iter("MemoryEntry"), 1)
    ]
    return _table(rows, "it is XML with no MemoryEntry; give SDR#'s frequencies.xml, or a CSV")


def read_sdrpp(text: str) -> Table:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise RequestError(f"it is not valid JSON ({error})") from None
    rows = []
    for name, bookmark in _sdrpp_bookmarks(document):
        fields = bookmark if isinstance(bookmark, dict) else {}
        frequency, width, mode = (_cell(fields.get(key)) for key in _SDRPP_KEYS)
        cells = [name, frequency, width, _SDRPP_MODES.get(mode, mode)]
        rows.append(Row(f"bookmark {name[:80]!r}", cells))
    return _table(rows, "it is JSON with no bookmarks of SDR++'s frequency manager; give a CSV")


def _sdrpp_bookmarks(document: Any) -> Iterator[tuple[str, Any]]:
    """The configuration holds several lists, and an export is one of them."""
    lists = document.get("lists") if isinstance(document, dict) else None
    for each in lists.values() if isinstance(lists, dict) else [document]:
        if isinstance(each, dict) and isinstance(each.get("bookmarks"), dict):
            yield from each["bookmarks"].items()


def _cell(value: object) -> str:
    if isinstance(value, float):  # After six decimals, the point cannot pass for a thousands mark.
        return f"{value:f}".removesuffix(".000000")
    return "" if value is None else str(value)


def _table(rows: list[Row], complaint: str) -> Table:
    if not rows:
        raise RequestError(complaint)
    columns = {column: index for index, column in enumerate(_COLUMNS)}
    units = {"frequency": "hz", "width": "hz"}
    return Table(columns, len(columns), rows, list(_COLUMNS), units, bookmarks=True)
