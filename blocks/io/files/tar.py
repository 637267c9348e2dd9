"""The files in a tar archive, which are read where they lie."""

from pathlib import Path

from ....design.errors import RequestError
from ....design.events import warn
from .content import HEADER_LIMIT, METADATA_LIMIT, File

MEMBER_LIMIT = 1 << 16
"""The most files in an archive, and recordings in a collection."""

_METADATA = (".sigmf-meta", ".sigmf-collection")


def is_tar(file: File) -> bool:
    return file.read(257, 5) == b"ustar"


def members(file: File) -> dict[Path, File]:
    """Each regular file by its name in the archive."""
    import tarfile

    spans, metadata = dict[Path, tuple[int, int]](), 0
    try:
        with tarfile.TarFile(fileobj=_Headers(file)) as archive:  # type: ignore[arg-type]
            for count, member in enumerate(archive):
                if count == MEMBER_LIMIT or member.size < 0:
                    raise RequestError(f"it has more than {MEMBER_LIMIT} members, or is damaged")
                metadata += member.size if member.name.lower().endswith(_METADATA) else 0
                if file.decompressor and metadata > METADATA_LIMIT:
                    raise RequestError(
                        f"its metadata is over the limit of {METADATA_LIMIT >> 20} MiB for a "
                        "compressed archive; unpack it first"
                    )
                if member.isreg() and not member.issparse():
                    spans[Path(member.name)] = member.offset_data, member.size
    except (tarfile.TarError, OverflowError, MemoryError, RecursionError, OSError) as error:
        if not spans:
            raise RequestError(f"it is not a whole tar archive ({error})") from None
        warn(f"{file.path} is truncated or damaged; reading what is there")
    return {
        name: file.part(start, size, file.alias.parent / name.name)
        for name, (start, size) in spans.items()
        if not name.name.startswith("._")  # What macOS adds to every file.
    }


class _Headers:
    """What `tarfile` needs of a file, with a limit on the headers that it may load."""

    def __init__(self, file: File) -> None:
        self._file, self._position = file, 0

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        self._position = position

    def read(self, count: int) -> bytes:
        if not 0 <= count <= HEADER_LIMIT or self._position < 0:
            raise OSError("a header in it is damaged, or over the limit of 1 MiB")
        data = self._file.read(self._position, count)
        self._position += len(data)
        return data
