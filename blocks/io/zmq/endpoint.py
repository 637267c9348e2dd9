"""The base of every source and sink that owns a socket."""

from functools import partial
from typing import Any

from ...core.node import Node
from .access import Access
from .port import Port


class Endpoint(Node):
    """Opens its socket when made, so that a bad address fails early, and again for a rerun."""

    _counts: dict[str, int]

    def __init__(
        self, kind: int, address: str, *, bind: bool, access: Access | None, **options: Any
    ) -> None:
        self._kind = kind
        self._new_port = partial(Port, kind, bind=bind, access=access, watch=True, **options)
        self._port = self._new_port(address=address)
        self._begin()

    @property
    def address(self) -> str:
        """Where it listens or connects, with the number of a port that was given as `*`."""
        return self._port.address

    def counters(self) -> dict[str, int]:
        return {**self._counts, "keys_turned_away": self._port.turned_away}

    def _begin(self) -> None:
        """Reset the state that lasts as long as one socket."""
        raise NotImplementedError

    def _reopen(self) -> None:
        if self._port.socket.closed:
            self._port = self._new_port(address=self.address)
            self._begin()
