"""Checks that a file holds samples of the stated type, and lenient decoding of its text."""

import codecs
import re

import numpy as np

from ....design.errors import RequestError
from ...core.units import parse_hertz
from ..encoding import Encoding

_UNPACK = "unpack it first"
_FOREIGN = (
    (rb"\x1f\x8b\x08[\x00-\x1f]", f"compressed with gzip; {_UNPACK}"),
    (rb"BZh[1-9]1AY&SY", f"compressed with bzip2; {_UNPACK} (a .coco with `tar xf`)"),
    (rb"\xfd7zXZ\x00", f"compressed with xz; {_UNPACK}"),
    (rb"\x28\xb5\x2f\xfd", f"compressed with zstd; {_UNPACK}"),
    (rb"\x04\x22\x4d\x18", f"compressed with lz4; {_UNPACK}"),
    (rb"PK\x03\x04", f"a compressed zip archive; {_UNPACK}"),
    (rb"7z\xbc\xaf\x27\x1c", f"a compressed 7z archive; {_UNPACK}"),
    (rb"Rar!\x1a\x07", f"a compressed rar archive; {_UNPACK}"),
    (rb".{257}ustar", "a tar archive; name the file itself, or unpack it first"),
    (rb"ZIQ[_2]", "SatDump's compressed ZIQ; convert it to cs16 with SatDump"),
    (rb"fLaC|OggS|ID3[\x02-\x04]\x00", "compressed audio; convert it to WAV first"),
    (rb"\x93NUMPY", "a numpy array; load it and save the samples with its tofile()"),
    (rb"\x89PNG|%PDF-|\x7fELF[\x01\x02]|\x89HDF|MATLAB \d", "not a recording of a known format"),
    (rb"(?=.{0,149}\x00\x04strt).{0,149}\x00\x07rx_rate", "a GNU Radio file with inline headers; "
     "copy it through File Meta Source into a plain File Sink"),
)  # fmt: skip


def refuse_foreign(head: bytes) -> None:
    """Raise RequestError if these first bytes are not those of bare samples."""
    for pattern, what in _FOREIGN:
        if re.match(pattern, head, re.DOTALL):
            raise RequestError(f"it is {what}")
    if _is_text(head):
        raise RequestError("it is text, and samples must be binary; name the recording itself")


def decode_text(data: bytes) -> str:
    """Text in whichever Unicode form its first bytes show. Stray bytes become U+FFFD."""
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    return data.decode("utf-8-sig", "replace")


def edited_hertz(text: str) -> float:
    """Hz from a file that a person may have edited, in any country."""
    if re.fullmatch(r"\s*\d{1,3}\.\d{3}\s*", text):
        raise RequestError(f"the point in {text} could be a thousands separator or a decimal point")
    return parse_hertz(text[:99])


def _is_text(head: bytes) -> bool:
    marked = head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = decode_text(head) if marked else head.decode("utf-8-sig", "replace")
    words = text[:-1].split()  # The last character may be cut.
    joined = "".join(words)
    plain = sum(character.isascii() for character in joined)
    return (
        any(space in text for space in " \n,")
        and len(set(joined)) > 2
        and joined.isprintable()
        and "\N{REPLACEMENT CHARACTER}" not in joined
        and plain > 0.8 * len(joined)
    )


def refuse_false_floats(stored: bytes, encoding: Encoding) -> None:
    """Raise RequestError if these floats are what integers look like when read as floats."""
    if encoding.kind != "f":
        return
    whole = len(stored) - len(stored) % encoding.size
    numbers = encoding.numbers(np.frombuffer(stored[:whole], np.uint8))
    bits = numbers.view(f"u{numbers.itemsize}")
    with np.errstate(invalid="ignore"):
        size = np.abs(numbers)
        absurd = ~(size < 1e15) | ((size > 0) & (size < np.finfo(numbers.dtype).tiny))
        ordinary = np.count_nonzero((size > 1e-12) & (size < 1e12))
    # Real NaNs and infinities have few bit patterns, and real subnormals follow ordinary values.
    patterns = len(set(bits[absurd][:256].tolist()))
    huge = np.count_nonzero(absurd & ~(size < 1))
    if patterns > 4 and (huge > 0.15 * np.count_nonzero(bits) or not ordinary):
        raise RequestError(
            f"read as {encoding.name} its values are absurd, as integers are when taken for "
            "floats; give the true type with format=, such as cs16, cs8 or cu8"
        )
