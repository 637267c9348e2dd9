"""SDRangel's .sdriq."""

import struct
import zlib
from dataclasses import replace

from .....design.errors import RequestError
from ...encoding import Encoding
from ..content import Content
from ..recording import Recording
from ..timestamps import plausible

_HEADER = struct.Struct("<IQQIII")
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
    recording = Recording("SDRangel", content, [_HEADER.size], sizes)
    recording.learn(
        "header",
        encoding=_ENCODINGS[bits],
        rate=float(rate) or None,
        center=float(center) or None,
        time=time if time and plausible(time) else None,
    )
    return [recording]


def _checks_out(header: bytes) -> bool:
    # 32 bytes of 0xFF or of silence must not pass for a header.
    whole = len(header) == _HEADER.size and len(set(header)) > 2
    return whole and zlib.crc32(header[:-4]) == int.from_bytes(header[-4:], "little")
