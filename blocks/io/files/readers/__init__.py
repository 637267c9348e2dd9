"""One module a format. To add one, write it and list it in `_READERS`."""

from typing import Protocol

from ..content import Content
from ..recording import Recording
from . import raw, sdriq, sigmf, wav


class FormatReader(Protocol):
    def recognises(self, content: Content) -> bool:
        """Whether the content's name or first bytes show this format."""

    def read(self, content: Content) -> list[Recording]:
        """What the content says of itself; raises RequestError with the cause if it is broken."""


_READERS: tuple[FormatReader, ...] = (sigmf, wav, sdriq, raw)


def read(content: Content) -> list[Recording]:
    """The recording in a file or pipe, or the recordings if it stands for several."""
    return next(reader for reader in _READERS if reader.recognises(content)).read(content)
