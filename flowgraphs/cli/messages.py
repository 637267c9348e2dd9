"""Text for the user's terminal."""

import contextlib
import sys


def say(message: object) -> None:
    with contextlib.suppress(OSError):  # A log that is full or gone must not end a run.
        sys.stderr.write(f"phasebank: {message}\n")  # In one piece, as threads may speak at once.


def printable(text: str) -> str:
    """Replace control characters, so that a file, radio or peer cannot send terminal escapes."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
