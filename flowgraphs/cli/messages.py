"""Text for the user's terminal."""

import sys


def say(message: object) -> None:
    print(f"phasebank: {message}", file=sys.stderr)


def printable(text: str) -> str:
    """Text from a file, a radio or a peer must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
