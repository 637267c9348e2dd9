"""One module a format. To add one, write it and list it in `_READERS`."""

from typing import Protocol

from .. import tar
from ..content import Content, File
from ..recording import Recording
from . import blue, dab_xml, flac, gnuradio, npy, raw, sdriq, sigmf, wav
from .parts import check_part_count, joined


class FormatReader(Protocol):
    def recognises(self, content: Content) -> bool:
        """Whether the content's name or first bytes show this format."""

    def read(self, content: Content) -> list[Recording]:
        """The recordings that its metadata describes; raises RequestError if that is broken."""


_READERS: tuple[FormatReader, ...] = (sigmf, flac, wav, sdriq, blue, dab_xml, npy, gnuradio, raw)


def read(content: Content) -> list[Recording]:
    """The recording in a file or pipe, or the recordings if it stands for several."""
    if isinstance(content, File) and sigmf.is_archive(content):
        members = tar.members(content)
        if len(members) != 1 or sigmf.is_sigmf(*members):
            return sigmf.read_archive(content, members)
        content = raw.packed(content, *members.values())
    reader = next(reader for reader in _READERS if reader.recognises(content))
    parts = reader.read(content)
    while parts[-1].rest:
        check_part_count(len(parts) + 1)
        parts += reader.read(parts[-1].rest)
    return [joined(parts)] if parts[0].rest else parts
