"""Child processes that cannot outlive this one."""

import os
import sys
from collections.abc import Sequence
from subprocess import DEVNULL, PIPE, Popen

# Its input ends when this process closes it or dies, even by SIGKILL.
_WATCHDOG = "import os; os.read(0, 1); os.killpg(0, 9)"


class ProcessGroup:
    """A process group, whose leader kills all its members and their children on `close`.

    Ctrl-C does not reach the group, so decoders still finish the samples that are on their way.
    Windows has no such groups, and there `close` does nothing.
    """

    def __init__(self) -> None:
        self._leader = None
        if hasattr(os, "killpg"):
            words = [sys.executable, "-I", "-S", "-c", _WATCHDOG]
            self._leader = Popen(words, stdin=PIPE, stdout=DEVNULL, process_group=0)

    def start(self, words: Sequence[str]) -> Popen[bytes]:
        group = self._leader.pid if self._leader else None
        return Popen(words, stdin=PIPE, stdout=PIPE, process_group=group)

    def close(self) -> None:
        if self._leader and self._leader.stdin:
            self._leader.stdin.close()
            self._leader.wait()
