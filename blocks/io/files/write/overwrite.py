"""Which existing files an output would replace, and whether it may."""

import contextlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from .....design.atomic import is_special
from .....design.errors import RequestError
from ..content import File
from ..formats.sigmf import COLLECTION, DATA, META, listed
from .targets import Target
from .writers.writer import Cursor

# What `RecordingSet` puts in the name of a channel's later files.
_TAG = re.compile(r"key-?\d+(-at\d{12,})?_")


class OverwritePolicy:
    """Files are overwritten only with `force`, and protected ones, the inputs, never.

    With `keeps_samples`, only metadata is replaced, and files of samples are written over in place.
    """

    def __init__(self, force: bool) -> None:
        self.force, self.keeps_samples = force, False
        self._protected: set[tuple[int, int]] = set()

    def protect(self, paths: Iterable[Path]) -> None:
        self._protected |= {_identity(path) for path in paths if path.is_file()}

    def check_overwrite(self, paths: Iterable[Path]) -> list[Path]:
        """Those of the files that exist; raises if they may not be replaced."""
        existing = [path for path in dict.fromkeys(paths) if os.path.lexists(path)]
        for path in existing:
            if path.is_dir():
                raise FileExistsError(f"{path} is a folder; name another output")
            if is_special(path):
                raise RequestError(
                    f"{path} is a named pipe or a device, which is never replaced; give it alone "
                    "as the output, or name another"
                )
            if path.exists() and _identity(path) in self._protected:
                raise RequestError(
                    f"{path} is the input, and cannot be the output too; name another"
                )
        if existing and not self.force:
            more = f" and {len(existing) - 1} more exist" if existing[1:] else " exists"
            raise FileExistsError(
                f"{existing[0]}{more}; give force=True to overwrite, or name another output"
            )
        if self.keeps_samples:
            return [path for path in existing if path.suffix in (META, COLLECTION)]
        return existing


def conflicting_files(target: Target, cursors: list[Cursor], collection: Path | None) -> list[Path]:
    """The files of these channels, and what an earlier run left that must not mix with them."""
    if target.form == "folder" and not (target.path.is_dir() and any(target.path.iterdir())):
        return []
    files = [target.file(cursor) for cursor in cursors]
    paths = [path for file in files for path in with_metadata(file)]
    if collection:
        paths.append(collection)
        with contextlib.suppress(ValueError):
            keys, metas = listed(collection)
            if keys.get("phasebank:finished") is False:
                metas += [m for m in target.path.glob(f"*{META}") if _belongs(m, collection)]
            if "phasebank:finished" in keys:
                paths += [*metas, *(meta.with_suffix(DATA) for meta in metas)]
    elif target.form == "folder":
        names = {file.name for file in files}
        paths += [path for path in target.path.iterdir() if _TAG.sub("", path.name) in names]
    return paths


def _belongs(meta: Path, collection: Path) -> bool:
    """Whether a run made this recording for the collection, and was killed before listing it."""
    line = f'"core:collection": {json.dumps(collection.stem)}'.encode()
    return meta.is_file() and line in File(meta).head()


def with_metadata(path: Path) -> list[Path]:
    return [path.with_suffix(META), path] if path.suffix == DATA else [path]


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
