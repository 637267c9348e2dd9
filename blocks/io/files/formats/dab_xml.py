"""The XML header of Qt-DAB and other DAB recorders (.uff, .xml), padded with zeros.

The data offset follows from the sample count, or else is 5000 or 2048 bytes.
"""

import contextlib
import re
from dataclasses import replace
from xml.etree import ElementTree

from .....design.errors import RequestError
from ....core.units import parse_hertz
from ...encoding import Encoding
from ..content import Content, File
from ..recording import Capture, Recording
from ..timestamps import parse_time
from .sanity import decode_text

_LIMIT = 1 << 16
_USUAL_SIZES = (5000, 2048)
_CONTAINER = re.compile(r"(u?)int(8|16|24|32)(?:_t)?|float(32)?")


def recognises(content: Content) -> bool:
    start = content.read(0, 8).removeprefix(b"\xef\xbb\xbf")
    return start.startswith((b"<?xml", b"<SDR>")) and b"<SDR>" in content.read(0, 1024)


def read(content: Content) -> list[Recording]:
    head = content.read(0, _LIMIT)
    text, end, after = head.partition(b"</SDR>")
    root = _parsed(decode_text(text + end))
    channels, blocks = root.find("Sample/Channels"), root.findall("Datablocks/Datablock")
    if channels is None:
        raise RequestError("its XML header does not describe the samples")
    order = "".join(channel.get("Value", "") for channel in channels.iter("Channel")) or "IQ"
    if order not in ("IQ", "QI", "I", "Q"):
        raise RequestError(f"its XML header lists the channels {order[:20]!r}, and not I and Q")
    encoding = _encoding(channels, real=len(order) == 1)
    captures, counted = [], 0
    for block in blocks:
        captures.append(Capture(counted // encoding.size, _hertz(block.find("Frequency"))))
        count = int(count) if (count := block.get("Count", "")[:18]).isdecimal() else 0
        counted += count * (encoding.size if block.get("Unit") == "Sample" else encoding.bits // 8)
    padding = len(head) - len(after.lstrip()), len(head) - len(after.lstrip().lstrip(b"\0"))
    rest = _next_part(content, padding, counted)
    size = (content.size or 0) - (rest.size if rest else 0)
    start = _first_sample(*padding, size - counted if counted else -1)
    recording = Recording("DAB XML", content, [start], [], swapped=order == "QI")
    recording.rest = rest
    recording.captures = captures or [Capture()]
    recording.expect(counted, to_end=not rest)
    rate = _hertz(root.find("Sample/Samplerate"))
    recording.learn("header", encoding=encoding, rate=rate, center=recording.captures[0].center)
    if (time := root.find("Time")) is not None and time.get("Unit") == "UTC":
        with contextlib.suppress(RequestError):
            recording.learn("header", time=parse_time(time.get("Value", ""))[0])
    return [recording]


def _parsed(text: str) -> ElementTree.Element:
    if re.search("<!(?!--)", text):
        raise RequestError("its XML header has declarations, which are never expanded")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise RequestError(f"its XML header is damaged, or over 64 KiB ({error})") from None


def _next_part(content: Content, padding: tuple[int, int], counted: int) -> File | None:
    """The recording that `cat` has put after the samples that this one counts."""
    if not (counted and isinstance(content, File)):
        return None
    earliest = padding[0] + counted
    found = re.search(rb"<\?xml|<SDR>", content.read(earliest, padding[1] - padding[0] + 8))
    rest = content.part(earliest + found.start()) if found else None
    return rest if rest and recognises(rest) else None


def _first_sample(text_end: int, zeros_end: int, by_count: int) -> int:
    """The header does not give its own size, and the first samples may be zeros too."""
    usual = [size for size in _USUAL_SIZES if text_end <= size <= zeros_end]
    if usual and zeros_end - usual[0] < 4 and by_count < usual[0]:  # Truncated, or miscounted.
        return usual[0]
    if text_end <= by_count <= zeros_end:
        return by_count
    if usual:
        return usual[0]
    raise RequestError("its XML header counts the samples wrongly, so their start is not known")


def _encoding(channels: ElementTree.Element, *, real: bool) -> Encoding:
    container = channels.get("Container", "")
    if not (match := _CONTAINER.fullmatch(container)):
        raise RequestError(f"its XML header gives the unknown sample type {container[:20]!r}")
    number = f"{match[1] or 's'}{match[2]}" if match[2] else "f32"
    order = "_be" if channels.get("Ordering") == "MSB" else ""
    encoding = Encoding.named(f"{'' if real else 'c'}{number}{order}")
    bits = channels.get("Bits", "")[:3]
    if encoding.kind != "f" and bits.isdecimal() and 0 < int(bits) < encoding.bits:
        half = 2.0 ** (int(bits) - 1)
        return replace(encoding, zero=half if encoding.zero else 0.0, full_scale=half)
    return encoding


def _hertz(element: ElementTree.Element | None) -> float | None:
    with contextlib.suppress(RequestError):
        if element is not None:
            return parse_hertz(element.get("Value", "")[:40] + element.get("Unit", "")) or None
    return None
