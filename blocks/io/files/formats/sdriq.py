"""SDRangel's .sdriq."""

import struct
import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .....design.errors import RequestError
from ...encoding import Encoding
from ..content import Content
from ..recording import Recording
from ..timestamps import plausible

FORMAT = "SDRangel"

_HEADER = struct.Struct("<IQQIII")
OVERLAP = _HEADER.size - 4
"""The most bytes of a header that can precede the read in which it ends."""
_ENCODINGS = {16: Encoding.named("cs16"), 24: replace(Encoding.named("cs32"), full_scale=2.0**23)}
_FIRST_IN_MILLISECONDS = 10**11


def recognises(content: Content) -> bool:
    return content.suffix == ".sdriq" or _checks_out(content.read(0, _HEADER.size))


def read(content: Content) -> list[Recording]:
    header = content.read(0, _HEADER.size)
    if not _checks_out(header):
        raise RequestError(
            "its header is truncated, damaged or from before SDRangel 4.2.1 (bad checksum); "
            "SDRangel's rescuesdriq can repair it"
        )
    rate, center, stamp, bits, _, _ = _HEADER.unpack(header)
    if bits not in _ENCODINGS:
        raise RequestError(f"its header gives samples of {bits} bits, where 16 or 24 are possible")
    time = stamp * (10**6 if stamp >= _FIRST_IN_MILLISECONDS else 10**9)
    sizes = [] if content.size is None else [content.size - _HEADER.size]
    recording = Recording(FORMAT, content, [_HEADER.size], sizes)
    recording.learn(
        "header",
        encoding=_ENCODINGS[bits],
        rate=float(rate) or None,
        center=float(center) or None,
        time=time if time and plausible(time) else None,
    )
    return [recording]


def holds_header(stored: NDArray[np.uint8]) -> bool:
    """Whether a header lies among these samples, as in files joined by `cat`."""
    if len(stored) < _HEADER.size:
        return False
    words = stored[: len(stored) // 4 * 4].view("<u4")
    # A header's eight words: rate, centre (two), time (two), bits, 0 and the checksum.
    starts = np.flatnonzero((words[5:-2] | 8) == 24)
    starts = starts[(words[starts + 6] == 0) & (words[starts] > 0) & (words[starts + 7] > 0)]
    return any(_checks_out(words[start : start + 8].tobytes()) for start in starts)


def _checks_out(header: bytes) -> bool:
    # 32 bytes of 0xFF or of silence must not pass for a header.
    whole = len(header) == _HEADER.size and len(set(header)) > 2
    return whole and zlib.crc32(header[:-4]) == int.from_bytes(header[-4:], "little")
