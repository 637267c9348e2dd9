"""The folder that an output writes in, which may fill, be removed or be unmounted meanwhile."""

import errno
import os
import tempfile
from pathlib import Path

from .....design.errors import RequestError

NO_SPACE = (errno.ENOSPC, errno.EDQUOT)
PROBE_BYTES = 1 << 16
"""A disk that does not take this much is still full."""


class GoneError(OSError):
    """What an output was writing has been removed or moved."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} was removed or moved while it was being written")
        self.errno = errno.ENOENT


class OutputFolder:
    """Creates the folder, and remembers on which file system it lies."""

    def __init__(self, path: Path) -> None:
        prepare_folder(path)
        self.path, real = path, path.resolve()
        self._mount = next(filter(os.path.ismount, (real, *real.parents)), None)

    def is_gone(self) -> bool:
        return not self.path.is_dir() or self._is_unmounted()

    def restore(self) -> None:
        """Create it again, but never on the disk beneath one that has been unmounted."""
        if self._is_unmounted():
            raise OSError(errno.ENODEV, f"{self._mount} is no longer mounted")
        self.path.mkdir(parents=True, exist_ok=True)

    def probe(self) -> None:
        """Raises OSError unless it takes a new file."""
        with tempfile.TemporaryFile(dir=self.path) as file:
            file.write(os.urandom(PROBE_BYTES))  # Zeros would take no room where files compress.

    def is_full(self) -> bool:
        try:
            self.probe()
        except OSError as error:
            return error.errno in NO_SPACE
        return False

    def _is_unmounted(self) -> bool:
        return self._mount is not None and not os.path.ismount(self._mount)


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, "Permission denied")
    except (FileExistsError, NotADirectoryError):
        raise RequestError(f"a file is in the way of the folder {folder}; name another") from None
    except OSError as error:
        if error.errno in NO_SPACE:
            raise explained(error, folder) from None
        raise RequestError(f"cannot write in {folder}: {error.strerror}; name another") from None


def explained(error: Exception, path: Path) -> Exception:
    """A system call's error, with the output's path and a remedy."""
    if not (isinstance(error, OSError) and error.strerror) or error.errno == errno.EPIPE:
        return error
    if error.errno == errno.ENOENT:
        return GoneError(Path(error.filename) if error.filename and path.exists() else path)
    full = "the disk is full (no space left); free some or write elsewhere"
    cause = full if error.errno in NO_SPACE else error.strerror
    failure = OSError(f"cannot write {path}: {cause}. What was written so far is valid")
    failure.errno = error.errno
    return failure
