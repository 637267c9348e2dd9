"""The queue between the thread that reads a live source and the graph."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Backlog(Generic[T]):
    """Holds items of a total `size` up to `capacity`, or two items, and never blocks its writer.

    When full it drops the older half: one long gap harms filters less than many short ones.

    Attributes:
        dropped: The total size of the items that were dropped.
        error: What ended the writer, if anything did.
    """

    def __init__(self, capacity: float, size: Callable[[T], int]) -> None:
        self.dropped = self._held = self._extra = 0
        self.error: Exception | None = None
        self._capacity, self._size = capacity, size
        self._items: deque[T] = deque()
        self._changed = threading.Condition()
        self._ended = False

    def put(self, *items: T) -> None:
        """Several items at once get extra room, since the graph has had no time to take them."""
        size = sum(map(self._size, items))
        with self._changed:
            self._extra = max(self._extra * bool(self._items), size * (len(items) > 1))
            capacity = self._capacity + self._extra
            if self._held + size > capacity:
                while len(self._items) > 1 and self._held > capacity / 2:
                    self.dropped += self._size(self._pop())
            self._items.extend(items)
            self._held += size
            self._changed.notify()

    def end(self, error: Exception | None = None) -> None:
        with self._changed:
            self._ended, self.error = True, error
            self._changed.notify()

    def get(self, timeout: float) -> T | None:
        """The oldest item, or None if there is none in time."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._ended, timeout)
            return self._pop() if self._items else None

    @property
    def exhausted(self) -> bool:
        return self._ended and not self._items

    def _pop(self) -> T:
        self._held -= self._size(self._items[0])
        return self._items.popleft()
