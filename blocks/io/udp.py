"""Sends each channel to a UDP port of its own."""

import logging
import socket
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from ...design.events import report
from ..core.stream import Streams
from ..core.units import format_hertz
from .raw_channels import Label, RawChannelSink

_PAYLOAD = 1024
"""Bytes: whole samples of any type, and less than an Ethernet frame holds."""
_LAST_PORT = 65535
_MAX_CATCH_UP = 0.1
"""Seconds of a recording that may leave at once after a delay."""


@dataclass
class _Port:
    number: int
    label: Label
    due: float = 0.0
    """When its next datagram may leave, on the monotonic clock."""


class UdpSink(RawChannelSink[_Port]):
    """Sends bare samples in datagrams of up to 1024 bytes, with a port a channel.

    The channel with the lowest key gets the port of the address, and the others those after it.
    Nothing tells a sender to wait, so a recording is sent at its own sample rate.

    Args:
        address: `udp://HOST:PORT`.
        format: `cf32`, `cs16`, `cs8`, `cu8`, `f32` or `s16`. By default it is `cf32` for IQ and
            `s16` for a real signal.

    Attributes:
        ports: Each channel's port, by its key.

    Raises:
        ValueError: The address is malformed, or the channels need ports beyond 65535.

    Examples:
        >>> sink = UdpSink("udp://127.0.0.1:7355", format="s16")
    """

    _buffered = False

    def __init__(self, address: str, *, format: str | None = None) -> None:
        super().__init__(format)
        try:
            parts = urlsplit(address)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = port = None
        if not (host and port) or address != f"udp://{parts.netloc}":
            raise RequestError(f"{address!r} is not an address like udp://127.0.0.1:7355")
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise RequestError(f"the host {host!r} is unknown") from None
        # Decoders mostly listen on IPv4 alone, and `localhost` has both kinds of address.
        chosen = min(found, key=lambda entry: entry[0])
        self._family, self._destination = chosen[0], chosen[4]
        self._address, self._first_port = address, port
        self.ports: dict[int, int] = {}
        self._socket: socket.socket | None = None

    @property
    def summary_name(self) -> str:
        return self._address

    def open(self, streams: Streams) -> None:
        count = sum(len(stream.frequencies) for stream in streams)
        if self._first_port + count - 1 > _LAST_PORT:
            raise RequestError(f"{count} channels need ports past {_LAST_PORT}; start lower")
        self.close()
        self._socket = socket.socket(self._family, socket.SOCK_DGRAM)
        self.ports, self._paced = {}, not self.live
        super().open(streams)

    def stop(self) -> None:
        self._paced = False

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        super().close()

    def _connect(self, label: Label) -> _Port:
        number = self.ports.setdefault(label.key, self._first_port + len(self.ports))
        form = f"{label.encoding.name} at {format_hertz(label.rate, 'S/s')}"
        message = f"{format_hertz(label.frequency)} goes to UDP port {number}, as {form}"
        report("outputs", "port", message, level=logging.INFO)
        return _Port(number, label)

    def _disconnect(self, reader: _Port) -> None:
        """The port is kept for the channel's return."""

    def _send(self, readers: list[_Port], rows: NDArray[Any]) -> None:
        octets = rows.view(np.uint8)
        for at in range(0, octets.shape[1], _PAYLOAD):
            for port, payload in zip(readers, octets[:, at : at + _PAYLOAD], strict=True):
                self._send_datagram(port, payload.data)

    def _send_silence(self, readers: list[_Port], silence: bytes) -> None:
        row = np.frombuffer(silence, np.uint8)
        self._send(readers, np.broadcast_to(row, (len(readers), len(row))))

    def _send_datagram(self, port: _Port, payload: memoryview) -> None:
        assert self._socket
        samples = len(payload) // port.label.encoding.size
        if self._paced:
            now = time.monotonic()
            if port.due > now:
                time.sleep(port.due - now)
            port.due = max(port.due or now, now - _MAX_CATCH_UP) + samples / port.label.rate
        host, _, *scope = self._destination
        try:
            self._socket.sendto(payload, (host, port.number, *scope))
        except (OSError, OverflowError) as error:
            if not self._counts["dropped"]:
                message = f"cannot send to UDP port {port.number}, so samples are lost: {error}"
                report("outputs", "udp", message)
            self._counts["dropped"] += samples
