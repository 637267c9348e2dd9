"""Shows the lines that child processes print, which may come off the air."""

import contextlib
import itertools
import re
import sys
import time
from collections.abc import Callable

from ....design.events import report
from .command import decimal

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


class OutputLines:
    """Gives the lines of processes to `on_line`, or prints each after its channel's frequency.

    Args:
        required: Asked when the reader of standard output leaves: whether that is an `error`.

    Attributes:
        error: The first that should end the run.
        lost: How many lines could not be printed.
    """

    def __init__(
        self,
        on_line: Callable[[float, str], object] | None,
        *,
        live: bool,
        required: Callable[[], bool],
    ) -> None:
        self._on_line, self._live, self._required = on_line, live, required
        self.error: BaseException | None = None
        self.lost = 0
        self._print_error: OSError | None = None

    def relay(self, frequency: float, line: str) -> None:
        try:
            if self._on_line:
                self._on_line(frequency, line)
            elif not self.error:
                self._print(f"{decimal(frequency)}\t{escaped(line)}\n")
        except BaseException as error:
            self.error = self.error or error

    def final_error(self) -> Exception | None:
        if self._print_error is None or isinstance(self._print_error, BrokenPipeError):
            return None
        cause = self._print_error.strerror
        return RuntimeError(f"{self.lost:,} of the decoders' lines could not be printed: {cause}")

    def _print(self, text: str) -> None:
        try:
            sys.stdout.write(text)
            sys.stdout.flush()
        except OSError as error:
            left = isinstance(error, BrokenPipeError)
            if not (left or self._live):
                raise
            if not self._print_error:
                if left and self._required():
                    raise
                cause = "their reader has left" if left else error.strerror
                message = f"the decoders' lines are lost ({cause}); the run goes on"
                report("outputs", "lines", message)
            self._print_error = error
            self.lost += 1
