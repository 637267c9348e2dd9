"""The queue between the thread that reads a radio and the graph."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.stream import Stream


@dataclass(frozen=True, slots=True)
class Piece:
    """Consecutive samples as the radio gave them, in the shape (receivers, samples, bytes)."""

    stored: NDArray[np.uint8]
    index: int
    stream: Stream

    @property
    def length(self) -> int:
        return int(self.stored.shape[1])


class Backlog:
    """Holds at most `capacity` samples, or two pieces, and never makes the writer wait.

    When full it drops the older half: one long gap harms filters less than many short ones.

    Attributes:
        dropped: How many samples were dropped.
    """

    def __init__(self, capacity: float) -> None:
        self.dropped = self._held = 0
        self._capacity = capacity
        self._pieces: deque[Piece] = deque()
        self._changed = threading.Condition()
        self._ended = False

    def put(self, piece: Piece) -> None:
        with self._changed:
            if self._held + piece.length > self._capacity:
                while len(self._pieces) > 1 and self._held > self._capacity / 2:
                    self.dropped += self._pop().length
            self._pieces.append(piece)
            self._held += piece.length
            self._changed.notify()

    def end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify()

    def get(self, timeout: float) -> Piece | None:
        """The oldest piece, or None if there is none in time."""
        with self._changed:
            self._changed.wait_for(lambda: self._pieces or self._ended, timeout)
            return self._pop() if self._pieces else None

    @property
    def exhausted(self) -> bool:
        return self._ended and not self._pieces

    def _pop(self) -> Piece:
        self._held -= self._pieces[0].length
        return self._pieces.popleft()
