"""GNU Radio's File Meta Sink: a header for each segment, inline or detached in `FILE.hdr`.

A time before the year 2000 is the device's uptime: it reveals losses, but gives no date. Where the
clock goes back or is set, the samples are joined with a warning. A vector's elements are rows.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .....design.errors import RequestError
from .....design.events import warn
from ...encoding import Encoding
from ...pmt import unpack_dictionary
from ..content import HEADER_LIMIT, Content, File
from ..recording import Capture, Recording
from ..timestamps import BILLION, plausible

SEGMENT_LIMIT = 1 << 20

_MAIN = 149
"""The bytes of a header's first dictionary. A second one follows, with other tags."""
_BEGINNING = re.compile(
    rb"[\x07\x09]\x07\x02\x00.(strt|bytes|rx_rate|rx_time|cplx|type|size|version)", re.S
)
_TYPES = dict(enumerate(("s8", "s16", "s32", "s32", "s64", "f32", "f64")))
_YEAR_2000 = 946_684_800 * BILLION
"""Earlier times are those of a device's own clock, which counts from when it was switched on."""


class _Segment(NamedTuple):
    offset: int
    size: int
    layout: tuple[Encoding, int, float | None]
    """The sample type, the rows and the rate."""
    center: float | None
    time_ns: int


def recognises(content: Content) -> bool:
    return _is_header(content, 0) or _detached(content) is not None


def _is_header(content: Content, position: int) -> bool:
    return bool(_BEGINNING.match(content.read(position, 12)))


def _detached(content: Content) -> File | None:
    headers = File.beside(content.alias.with_name(f"{content.alias.name}.hdr"))
    return headers if isinstance(content, File) and headers and _is_header(headers, 0) else None


def read(content: Content) -> list[Recording]:
    if not isinstance(content, File):
        raise RequestError("GNU Radio's metadata cannot be read from a pipe; name the file")
    data = File.beside(content.alias.with_suffix("")) if content.suffix == ".hdr" else content
    if data is None:
        raise RequestError(f"it is GNU Radio's header of {content.alias.stem}, which is missing")
    headers = content if _is_header(content, 0) else _detached(content) or content
    segments = [segment for segment in _segments(headers, data) if segment.size]
    if not segments:
        raise RequestError("it ends before its first sample")
    encoding, rows, rate = segments[0].layout
    if any(segment.layout != segments[0].layout for segment in segments):
        raise RequestError("its segments differ in rate or type; cut it into a recording for each")
    offsets, sizes = [s.offset for s in segments], [s.size for s in segments]
    recording = Recording("GNU Radio", data, offsets, sizes, rows=rows, metadata=headers.path)
    recording.captures = list(_captures(segments, encoding.size * rows, rate))
    first = recording.captures[0]
    source = "header" if headers is data else f"file {headers.path.name}"
    recording.learn(source, encoding=encoding, rate=rate, center=first.center, time=first.time_ns)
    return [recording]


def _segments(headers: File, data: File) -> Iterator[_Segment]:
    position, offset = 0, 0
    for _ in range(SEGMENT_LIMIT):
        tags = _header(headers, position)
        position += tags["strt"]
        offset = position if headers is data else offset
        left = max(data.size - offset, 0)
        size = min(tags["bytes"], left)
        position += size if headers is data else 0
        last = size < tags["bytes"] or len(headers.read(position, _MAIN)) < _MAIN
        # The sink fills in a segment's size when it ends it, so a killed one leaves 0.
        if last or not (size or _is_header(headers, position)):
            size = size if size and headers is data else left
            if tags["bytes"] != left:
                warn(
                    f"{data.path}: the last header gives {tags['bytes']} bytes of samples, and "
                    f"{left} follow, as after a recorder crash; reading {size}"
                )
            yield _segment(tags, offset, size)
            return
        yield _segment(tags, offset, size)
        offset += size
    raise RequestError(f"it has more than {SEGMENT_LIMIT} segments, which is the limit")


def _header(file: File, position: int) -> dict[str, Any]:
    try:
        tags = unpack_dictionary(file.read(position, _MAIN))
        whole = all(type(tags.get(key)) is int for key in ("strt", "bytes", "size", "type"))
        if not (whole and _MAIN <= tags["strt"] <= HEADER_LIMIT and tags["bytes"] >= 0):
            raise RequestError("its sizes are missing or impossible")
        extra = file.read(position + _MAIN, tags["strt"] - _MAIN)
        return (unpack_dictionary(extra) if extra else {}) | tags
    except RequestError as error:
        raise RequestError(f"GNU Radio's header at byte {position} is damaged: {error}") from None


def _segment(tags: dict[str, Any], offset: int, size: int) -> _Segment:
    if tags["type"] not in _TYPES or not 0 < tags["size"] <= 1 << 16:
        raise RequestError("GNU Radio's header gives an unknown type or size of item")
    encoding = Encoding.named(("c" if tags.get("cplx") else "") + _TYPES[tags["type"]])
    if tags["size"] % encoding.size and 2 * tags["size"] != encoding.size:
        raise RequestError(f"GNU Radio's header gives {encoding.name} in {tags['size']} bytes")
    rate, center = _number(tags.get("rx_rate")), _number(tags.get("rx_freq"))
    time = tags.get("rx_time")
    whole, fraction = time if isinstance(time, tuple) and len(time) == 2 else (0, 0)
    time_ns = int(_number(whole) or 0) * BILLION + round((_number(fraction) or 0) * BILLION)
    layout = encoding, max(tags["size"] // encoding.size, 1), rate if rate and rate > 0 else None
    return _Segment(offset, size, layout, center, time_ns)


def _number(value: object) -> float | None:
    finite = isinstance(value, int | float) and math.isfinite(value) and abs(value) < 1e15
    return float(value) if finite else None  # type: ignore[arg-type]


def _captures(segments: list[_Segment], frame: int, rate: float | None) -> Iterator[Capture]:
    """A radio stamps the first sample after an overflow, so a jump in time is a loss."""
    stored, lost, behind, clock_set = 0, 0, 0, False
    for before, segment in zip([None, *segments], segments, strict=False):
        dated = segment.time_ns > _YEAR_2000 and plausible(segment.time_ns)
        time = segment.time_ns if dated else None
        if before and rate:
            length = before.size // frame
            step = round((segment.time_ns - before.time_ns) * rate / BILLION)
            if step in (0, length):
                # At another tag the sink repeats the time, and lags until the radio's next stamp.
                behind, time = behind + length - step, None
            elif step < length + behind - 1 or dated != (before.time_ns > _YEAR_2000):
                behind, clock_set = 0, True
            else:
                behind, lost, time = 0, lost + max(step - length - behind, 0), None
        position = stored // frame
        yield Capture(position, segment.center, time, position + lost)
        stored += segment.size
    if clock_set:
        message = "rx_time goes back or is reset, and the samples there are joined"
        warn(message)
