"""Refuses what is not bare samples, by its name, and decodes text leniently."""

import codecs
import re

from .....design.errors import RequestError
from ....core.units import parse_hertz
from ..compression import codec_of

_UNPACK = "unpack it first"
_EXPORT = "export its samples as SigMF, WAV or a raw file"
_FOREIGN = (
    (rb"\x04\x22\x4d\x18", f"compressed with lz4; {_UNPACK}"),
    (rb"LZIP\x01", f"compressed with lzip; {_UNPACK}"),
    (rb"PK\x03\x04.{26}[^/]{1,80}\.npy", "a NumPy .npz; save one array with `numpy.save`"),
    (rb"PK\x03\x04", f"a compressed zip archive; {_UNPACK}"),
    (rb"7z\xbc\xaf\x27\x1c", f"a compressed 7z archive; {_UNPACK}"),
    (rb"Rar!\x1a\x07", f"a compressed rar archive; {_UNPACK}"),
    (rb".{257}ustar", "a tar archive; name the file itself, or unpack it first"),
    (rb"ZIQ[_2]", "SatDump's compressed ZIQ; convert it to cs16 with SatDump"),
    (rb"OggS|ID3[\x02-\x04]\x00|\x00{3}.ftyp", "compressed audio; convert it to WAV first"),
    (rb"riff\x2e\x91\xcf\x11", "a Wave64 file; convert it to WAV first"),
    (rb"FORM.{4}AIF[FC]", "an AIFF file; convert it to WAV first"),
    (rb"caff\x00\x01", "a CAF file; convert it to WAV first"),
    (rb"\.snd\x00\x00", "a Sun AU file; convert it to WAV first"),
    (rb"\x80[\x04\x05]\x95.{5}\x00{3}|\x80[\x02\x03]cnumpy", "a Python pickle, which is never "
     "loaded; save the array with `numpy.save`"),
    (rb"\x89HDF\r\n", f"an HDF5 file, as Digital RF writes; {_EXPORT}"),
    (rb"MATLAB \d", f"a MATLAB file; {_EXPORT}"),
    (rb"TDSm.{4}[\x68\x69]\x12", f"an NI TDMS file; {_EXPORT}"),
    (rb"\{TYPE: ?SMU-", f"a Rohde & Schwarz waveform; {_EXPORT}"),
    (rb"RSASIQHT|(<\?xml[^>]*>\s*)?<DataFile", f"a Tektronix SIQ or TIQ file; {_EXPORT}"),
    (rb"DSFH.{2}\x00\x00", f"an Aaronia RTSA file; {_EXPORT}"),
    (rb"SIMPLE  =", f"a FITS file; {_EXPORT}"),
    (rb"\x0c\x00{3}HEADER_START", f"a SIGPROC file; {_EXPORT}"),
    (rb"(HEADER +DADA|HDR_(VERSION|SIZE) )", f"a PSRDADA file; {_EXPORT}"),
    (rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\x00|\xa1\xb2(\xc3\xd4|\x3c\x4d)\x00\x02"
     rb"|\n\r\r\n.{4}(M<\+|\x1a\+<)", f"a pcap capture of network packets; {_EXPORT}"),
    (rb"VRLP.{2}[\x00-\x10]", f"a stream of VITA 49 frames; {_EXPORT}"),
    (rb"\x89PNG|%PDF-|\x7fELF[\x01\x02]|RIFF.{4}[A-Z]{3}", "not a recording of a known format"),
)  # fmt: skip
_TEXT_HEADER = re.compile(
    rb"<\?xml|\{\s*\"\w+\"\s*:|(?:[A-Za-z#][\w .#-]{1,40}[=:][ -~]{1,80}\r?\n){2}"
)


def refuse_foreign(head: bytes) -> None:
    """Raise RequestError if these first bytes are not those of bare samples."""
    if codec := codec_of(head):
        raise RequestError(f"it is compressed with {codec}; name the file itself, or {_UNPACK}")
    for pattern, what in _FOREIGN:
        if re.match(pattern, head, re.DOTALL):
            raise RequestError(f"it is {what}")
    if _is_text(head):
        raise RequestError("it is text, and samples must be binary; name the recording itself")
    if _TEXT_HEADER.match(head):
        raise RequestError(f"it begins with a text header of an unknown format; {_EXPORT}")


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
    return (
        any(space in text for space in " \n,")
        and len(set(joined)) > 2
        and joined.isprintable()
        and "\N{REPLACEMENT CHARACTER}" not in joined
        and sum(map(str.isascii, joined)) > 0.8 * len(joined)
    )
