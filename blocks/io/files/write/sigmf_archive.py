"""SigMF archives. A tar needs each size in advance, so the recordings are packed at the end."""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from ....core.stream import Streams
from ..content import STDIO, is_pipe
from .folder import prepare_folder
from .overwrite import OverwritePolicy
from .targets import Target


class Archive:
    """The recordings are written to `staging`, and stay there if the run is killed."""

    def __init__(self, target: Target, streams: Streams, policy: OverwritePolicy) -> None:
        self._path, self._piped = target.path, is_pipe(target.path)
        if not self._piped:
            policy.check_overwrite([self._path])
            prepare_folder(self._path.parent)
        self._name = "recording" if self._piped else self._path.stem
        beside = None if self._piped else self._path.parent
        self._folder = Path(tempfile.mkdtemp(".unpacked", f"{self._name}-", beside))
        staging = replace(target, path=self._folder / self._name, form="stem")
        self.staging = staging.for_streams(streams)
        # A collection must lie at the top, and other readers look for its recordings beside it.
        self._within = "" if self.staging.form == "folder" else f"{self._name}/"

    def pack(self) -> None:
        import tarfile

        files = sorted(path for path in self._folder.rglob("*") if path.is_file())
        self.is_empty = not files
        draft = self._path if self._piped else self._folder / "archive"
        try:
            if files:
                stdout = draft == STDIO
                where = sys.stdout.fileno() if stdout else draft
                with (
                    open(where, "wb", closefd=not stdout) as file,
                    tarfile.open(None, "w|", file, 1 << 16, format=tarfile.PAX_FORMAT) as tar,
                ):
                    for path in files:
                        entry = tarfile.TarInfo(self._within + path.name)
                        entry.size, entry.mtime = path.stat().st_size, int(path.stat().st_mtime)
                        with path.open("rb") as content:
                            tar.addfile(entry, content)
                if not self._piped:
                    draft.replace(self._path)
        except BrokenPipeError:
            shutil.rmtree(self._folder)
            raise
        except OSError as error:
            (self._folder / "archive").unlink(missing_ok=True)
            raise OSError(
                f"cannot pack {self._path} ({error.strerror}); the recordings are in {self._folder}"
            ) from None
        shutil.rmtree(self._folder)
