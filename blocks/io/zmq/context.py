"""A ZeroMQ context that the garbage collector can take at any moment."""

from typing import Any

import zmq


class SafeContext(zmq.Context[zmq.Socket[Any]]):
    def __del__(self) -> None:
        """pyzmq's finalizer waits for the sockets, and hangs if they are in the same cycle."""
