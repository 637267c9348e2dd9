"""Saving a file whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], *, sync: bool = True) -> Iterator[BinaryIO]:
    """A new file, which takes the name `path` once it is complete and, with `sync`, on the disk.

    A symbolic link is followed, and a named pipe or a device is written to, never replaced.
    """
    if is_special(Path(path)):
        with Path(path).open("wb") as file:
            yield file
        return
    final = Path(os.path.realpath(path))
    draft = final.with_name(f".{os.urandom(6).hex()}.new")
    try:
        if final.exists() and not os.access(final, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(final, draft)
            yield file
            if sync:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(final)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # Name the target.
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def save_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def is_special(path: Path) -> bool:
    """Whether this is a named pipe, a device or a socket, or a link to one."""
    return path.exists() and not (path.is_file() or path.is_dir())
