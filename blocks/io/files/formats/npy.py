"""NumPy's .npy. Its header is matched as text, and never evaluated or unpickled."""

import math
import re

from .....design.errors import RequestError
from ...encoding import Encoding
from ..content import HEADER_LIMIT, Content, File
from ..recording import Recording

_MAGIC = b"\x93NUMPY"
_ROW_LIMIT = 1 << 12
_TYPE = re.compile(rb"""['"]descr['"]\s*:\s*['"]([<>|=]?)([iu][1248]|f[48]|c8|c16)['"]""")
_SHAPE = re.compile(rb"""['"]shape['"]\s*:\s*\(([\d,L ]{0,200})\)""")
_FORTRAN = re.compile(rb"""['"]fortran_order['"]\s*:\s*True""")


def recognises(content: Content) -> bool:
    return content.suffix == ".npy" or content.read(0, len(_MAGIC)) == _MAGIC


def read(content: Content) -> list[Recording]:
    head = content.read(0, 12)
    if len(head) < 12 or not head.startswith(_MAGIC):
        raise RequestError(
            "it has no NumPy header; if it holds raw samples, give it the "
            "extension of their type, such as .cf32"
        )
    text_start = 10 if head[6] == 1 else 12
    length = int.from_bytes(head[8:text_start], "little")
    header = content.read(text_start, min(length, HEADER_LIMIT))
    type, shape = _TYPE.search(header), _SHAPE.search(header)
    if len(header) < length or not shape:
        raise RequestError("its NumPy header is truncated, damaged or over the limit of 1 MiB")
    if not type:
        raise RequestError(
            "it is a NumPy array of objects, records or another type that is not read; save the "
            "samples as complex64"
        )
    axes = [int(axis) for axis in re.findall(rb"\d+", shape[1]) if int(axis) != 1]
    axes = axes[::-1] if _FORTRAN.search(header) else axes
    if len(axes) > 2 or (len(axes) == 2 and min(axes) > _ROW_LIMIT):
        raise RequestError(
            f"it is a NumPy array of the shape ({shape[1].decode()}); save one signal, or up to "
            f"{_ROW_LIMIT} as rows"
        )
    kind, size = type[2][:1].decode(), int(type[2][1:])
    start, total = text_start + length, math.prod(axes) * size
    # Time runs along the longer axis. Two real columns are I and Q, as in a WAV.
    outer, inner = axes if len(axes) == 2 else (1, 0)
    paired = kind != "c" and inner == 2 and outer != 2
    number = f"cf{4 * size}" if kind == "c" else f"{'c' if paired else ''}{kind}{8 * size}"
    encoding = Encoding.named(number + ("_be" if type[1] == b">" else ""))
    if 1 < outer <= inner:
        recordings = _rows(content, start, outer, inner * size)
    else:
        rows = 1 if paired else max(inner, 1)
        recordings = [Recording("NumPy", content, [start], [], rows=rows)]
        if isinstance(content, File) and content.read(start + total, len(_MAGIC)) == _MAGIC:
            recordings[0].rest = content.part(start + total)  # Another array was appended.
        recordings[0].expect(total, to_end=not recordings[0].rest)
    for recording in recordings:
        recording.learn("header", encoding=encoding)
    return recordings


def _rows(content: Content, start: int, count: int, size: int) -> list[Recording]:
    """Rows lie one after another, like the recordings of a set."""
    if content.size != start + count * size:
        raise RequestError("a multichannel array must be one whole file, not a pipe")
    if isinstance(content, File):
        content.check_interleaving(count)
    return [
        Recording("NumPy", content, [start + row * size], [size], member=True)
        for row in range(count)
    ]
