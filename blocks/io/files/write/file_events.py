"""Tells the call log and the user's handler of the files that one output writes."""

from pathlib import Path

from ..calls.log import CallLog
from ..written import FileHandler, WrittenFile


class FileEvents:
    """`root` is the folder whose log gets the calls, if the output is a folder."""

    def __init__(self, root: Path | None = None, handler: FileHandler | None = None) -> None:
        self.log = CallLog(root) if root else None
        self.handler = handler or FileHandler()

    def growing(self, file: WrittenFile) -> None:
        """A call has begun in a file, or has ended in one that stays open."""
        if self.log:
            self.log.enter(file)

    def closed(self, file: WrittenFile, *, is_call: bool) -> None:
        if self.log and is_call:
            self.log.enter(file)
        self.handler.add(file)

    def close(self) -> None:
        if self.log:
            self.log.close()
        self.handler.close()
