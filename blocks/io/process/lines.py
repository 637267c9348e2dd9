"""Shows the lines that child processes print, which may come off the air."""

import contextlib
import itertools
import re
import sys
import time
from collections.abc import Callable

# All control characters but the tab, and Unicode's line separators and overrides of direction.
_CONTROL = re.compile("[\0-\x08\n-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# A banner is at most these many lines, within these seconds of the start of a process.
_BANNER_LINES, _BANNER_SECONDS = 50, 5.0
_MAX_REMEMBERED = 4096


def escaped(line: str) -> str:
    r"""With control characters spelled out, as `\x1b`, so that a terminal obeys none."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), line)


class ErrorLines:
    """Copies the standard error of one command's processes to ours, and their banner once."""

    def __init__(self) -> None:
        self._banner: set[tuple[int, int]] = set()

    def printer(self, name: str) -> Callable[[str], None]:
        """For the lines of one process, which starts now."""
        places, began = itertools.count(), time.monotonic()

        def show(text: str) -> None:
            for line in filter(str.strip, text.split("\r")):
                place = next(places)
                if place < _BANNER_LINES and time.monotonic() < began + _BANNER_SECONDS:
                    if (place, hash(line)) in self._banner:
                        continue
                    if len(self._banner) < _MAX_REMEMBERED:
                        self._banner.add((place, hash(line)))
                with contextlib.suppress(OSError, ValueError):  # A log may be full or closed.
                    sys.stderr.write(f"{name}: {escaped(line)}\n")

        return show
