"""Reads a list of channels, as a spreadsheet, an SDR program or a radio's software saves it."""

import codecs
import contextlib
import os
import re
from pathlib import Path

from ....design.errors import RequestError
from ....design.events import warn
from ...core.stream import Stream
from ...extract.spec import ChannelSpec
from ..files.content import check_file_name
from .bookmarks import read_sdrpp, read_sdrsharp
from .rows import RowReader
from .spreadsheet import read_csv
from .table import Table
from .units import unit_named

_MAX_BYTES = 1 << 22


def read_plan(
    path: str | os.PathLike[str],
    *,
    width: float | None = None,
    unit: str | None = None,
    stream: Stream | None = None,
) -> list[ChannelSpec]:
    """Read a channel list: a CSV, a radio's memory export, or an SDR program's bookmarks.

    The text is UTF-8, UTF-16 or UTF-32, or XML in the code page that it declares. Empty memories
    and a row of totals are left out. A stray quote that would swallow rows is refused, and so is
    XML with a DOCTYPE. Of RadioReference's trunked sites every frequency is read. In a radio's list
    a squelch level counts only with `dB` after it.

    A saved plan has an apostrophe before a name that could pass for a formula, a comment or a
    total, and reading takes it off.

    Args:
        path: The file.
        width: The bandwidth in Hz of the channels for which the file gives none.
        unit: `Hz`, `kHz`, `MHz` or `GHz`, for the frequencies that have none.
        stream: The source. Without `unit`, such frequencies take the one that fits its band.

    Returns:
        The channels, for an `Extractor`.

    Raises:
        ValueError: The file is unreadable, or a value in it is missing or ambiguous.

    Examples:
        >>> with open("air.csv", "w") as file:
        ...     print("name,frequency", "tower,118.1 MHz", sep="\\n", file=file)
        >>> [(channel.name, channel.frequency) for channel in read_plan("air.csv", width=8e3)]
        [('tower', 118100000.0)]
    """
    unit = None if unit is None else unit_named(unit)
    text = _read_text(Path(path))
    try:
        reader = RowReader(_read_table(text), width, unit)
    except RequestError as error:
        raise RequestError(f"cannot read the plan {path}: {error}") from None
    try:
        channels = reader.channels(stream)
    except RequestError as error:
        raise RequestError(f"{path}, {error}") from None
    for notice in reader.notices.values():
        warn(f"{path}: {notice}")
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
    for encoding in _encodings(data):
        with contextlib.suppress(UnicodeError, LookupError):
            return data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    text = data.decode("utf-8-sig", errors="replace")
    if 0 < 4 * text.count("\ufffd") <= len(re.findall("[^\0-\x7f\ufffd]", text)):
        warn(f"{path} has bytes that are not UTF-8 like the rest, so a name may be garbled")
        return text
    message = f"{path} is not Unicode, so names are read as Windows-1252; save it as UTF-8"
    warn(message)
    return data.decode("cp1252", errors="replace")


def _encodings(data: bytes) -> list[str]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if data.count(0) > len(data) / 4:
        return ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    declared = re.match(
        rb"""<\?xml [^>]*encoding=["']((?i:iso|win|shift|euc|gb|koi)[\w-]+)""", data
    )
    return ["utf-8", declared[1].decode()] if declared else ["utf-8"]


def _read_table(text: str) -> Table:
    if re.match(r"\s*<(\?xml|!|\w+[^>\n]*>\s*<|ArrayOf)", text):
        return read_sdrsharp(text)
    return read_sdrpp(text) if re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', text) else read_csv(text)
