"""Child processes that cannot outlive this one, nor signal each other."""

import contextlib
import os
import signal
import sys
from collections.abc import Sequence
from subprocess import DEVNULL, PIPE
from typing import Any

if sys.platform == "win32":
    from asyncio.windows_utils import Popen  # An event loop can wait only on these pipes.
else:
    from subprocess import Popen

# It reads the ids of process groups, and kills those groups when its input ends: when this process
# closes it or dies, even by SIGKILL. It forgets an empty group, whose id may be used again.
_WATCHDOG = """
import os, select
def send(group, number):
    try:
        return not os.killpg(group, number)
    except OSError:
        return False
groups, data = [], b" "
while data:
    if select.select([0], [], [], 0.5)[0]:
        data = os.read(0, 4096)
        groups += map(int, data.split())
    groups = [group for group in groups if send(group, 0 if data else 9)]
"""


class ProcessGroups:
    """Gives each child a process group, and kills all their members on `close`.

    Ctrl-C reaches none of the groups, so decoders still finish the samples that are on their way.
    Windows has no such groups, and there `close` does nothing.
    """

    def __init__(self) -> None:
        self._watchdog = None
        if hasattr(os, "killpg"):
            words = [sys.executable, "-I", "-S", "-c", _WATCHDOG]
            self._watchdog = Popen(words, bufsize=0, stdin=PIPE, stdout=DEVNULL, process_group=0)

    def start(self, words: Sequence[str], **streams: Any) -> Popen[bytes]:
        """`streams` are the `stdin`, `stdout` and `stderr` of `Popen`."""
        process = Popen(words, bufsize=0, process_group=0 if self._watchdog else None, **streams)
        if self._watchdog and self._watchdog.stdin:
            with contextlib.suppress(BrokenPipeError):
                # Records of one size, so that no read of the watchdog's ends inside one.
                self._watchdog.stdin.write(b"%16d" % process.pid)
        return process

    def terminate(self, process: Popen[bytes], *, kill: bool = False) -> None:
        """Send SIGTERM, or SIGKILL, to a running child and its own children."""
        if self._watchdog:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL if kill else signal.SIGTERM)
        if kill or not self._watchdog:
            process.kill()

    def close(self) -> None:
        if self._watchdog and self._watchdog.stdin:
            self._watchdog.stdin.close()
            self._watchdog.wait()
