"""The rtl_tcp protocol: a header, then samples one way and 5-byte commands the other."""

import socket
import struct
import time
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from ....design.errors import RequestError
from ..encoding import Encoding
from .device import Capabilities
from .library import Range
from .radio import POLL_INTERVAL, UnavailableError
from .settings import RTL_TCP

CENTER, RATE, MANUAL_GAIN, GAIN, PPM = range(1, 6)
SETTINGS = {"biastee": 14, "digital_agc": 8, "direct_samp": 9, "offset_tune": 10}
"""Further commands, by the names that SoapySDR's RTL-SDR driver has for them."""
PATIENCE = 3.0
"""Seconds that a server may take to answer."""

_MAGIC = b"RTL0"
_HEADER = struct.Struct(">4sII")  # The magic, the tuner's type and its number of gain steps.
# `rsp_tcp -E`, which serves an SDRplay, adds a header with a magic and the sample format.
_RSP_MAGIC, _RSP_HEADER = b"RSP0", struct.Struct(">20xI21x")
_RSP_FORMATS = {1: "cu8", 2: "cs16"}
# Seconds by which that header may follow the first.
_RSP_DELAY = 0.5
_COMMAND = struct.Struct(">BI")
_DEFAULT_PORT = 1234
_RATES = [Range(225_001, 300e3), Range(900_001, 3.2e6)]


class _TunerChip(NamedTuple):
    frequencies: list[Range]
    gain: Range


_UNKNOWN = _TunerChip([], Range(0, 0))
_R82XX = _TunerChip([Range(24e6, 1766e6)], Range(0, 49.6))
_RSP = _TunerChip([Range(1e3, 2e9)], _R82XX.gain)
_CHIPS = {
    1: _TunerChip([Range(52e6, 2200e6)], Range(-1, 42)),  # E4000
    2: _TunerChip([Range(22e6, 948.6e6)], Range(-9.9, 19.2)),  # FC0012
    3: _TunerChip([Range(22e6, 1100e6)], Range(-9.9, 19.7)),  # FC0013
    4: _TunerChip([Range(146e6, 308e6), Range(438e6, 924e6)], Range(0, 0)),  # FC2580
    5: _R82XX,
    6: _R82XX,
}


class RtlTcpServer:
    """A connection to a server. Raises UnavailableError if it is absent or busy.

    Attributes:
        capabilities: Those of the tuner chip that it names.
        encoding: How its samples are stored.
        round_trip: Seconds that it took to answer.
    """

    def __init__(self, address: str) -> None:
        self.address, self._unread = address, b""
        self._socket = _connect(address)
        began = time.monotonic()
        try:
            chip, rates = self._read_header(), _RATES
            self.round_trip = time.monotonic() - began
            if rsp := self._read_rsp_header():
                chip, rates = _RSP, [*_RATES, Range(2e6, 10e6)]
        except BaseException:
            self.close()
            raise
        self.encoding = Encoding.named(rsp or "cu8")
        self._socket.settimeout(POLL_INTERVAL)
        self.capabilities = Capabilities(
            rates=rates,
            frequencies=chip.frequencies,
            bandwidths=[],
            antennas=[],
            gain=chip.gain,
            gain_elements={},
            automatic_gain=True,
            settings=list(SETTINGS),
            format=self.encoding.name,
            full_scale=self.encoding.full_scale,
        )

    def send(self, *commands: tuple[int, int]) -> None:
        self._socket.sendall(b"".join(_COMMAND.pack(code, n % 2**32) for code, n in commands))

    def receive(self, into: memoryview) -> int:
        """How many whole samples came in one poll interval. TCP may split one between I and Q."""
        filled, size = len(self._unread), self.encoding.size
        into[:filled] = self._unread
        try:
            count = self._socket.recv_into(into[filled:])
        except TimeoutError:
            return 0
        except OSError as error:
            raise ConnectionError(f"the connection to {self.address} broke ({error})") from None
        if not count:
            raise ConnectionError(f"the server at {self.address} closed the connection")
        filled += count
        self._unread = bytes(into[filled - filled % size : filled])
        return filled // size

    def close(self) -> None:
        self._socket.close()

    def _read_header(self) -> _TunerChip:
        header = self._read(_MAGIC, _HEADER.size)
        if not _MAGIC.startswith(header[:4]):
            raise RequestError(
                f"{self.address} answers, but is not an rtl_tcp server; check the port, and "
                "write tcp:// for a ZeroMQ pipe"
            )
        if len(header) < _HEADER.size:
            raise UnavailableError(
                f"{self.address} sends no rtl_tcp header; the server may be busy with another "
                "client, as it takes one at a time"
            )
        return _CHIPS.get(_HEADER.unpack(header)[1], _UNKNOWN)

    def _read_rsp_header(self) -> str | None:
        """The sample format that it names, if there is one. Otherwise samples were read."""
        self._socket.settimeout(_RSP_DELAY + self.round_trip)
        header = self._read(_RSP_MAGIC, _RSP_HEADER.size)
        if not header.startswith(_RSP_MAGIC):
            self._unread = header[len(header) // 2 * 2 :]
            return None
        if len(header) == _RSP_HEADER.size and (
            name := _RSP_FORMATS.get(*_RSP_HEADER.unpack(header))
        ):
            return name
        raise RequestError(f"{self.address} sends an unknown rsp_tcp header; start it without -E")

    def _read(self, magic: bytes, size: int) -> bytes:
        """Up to `size` bytes, for as long as they come in time and begin with `magic`."""
        header = b""
        with suppress(OSError):
            while len(header) < size and magic.startswith(header[: len(magic)]):
                if not (more := self._socket.recv(size - len(header))):
                    break
                header += more
        return header


def _connect(address: str) -> socket.socket:
    try:
        parts = urlsplit("//" + address.removeprefix(RTL_TCP))
        host, port = parts.hostname, _DEFAULT_PORT if parts.port is None else parts.port
        if not (host and port) or parts.path.strip("/") or parts.query or "@" in parts.netloc:
            raise ValueError(address)
        connection = socket.create_connection((host, port), PATIENCE)
    except ValueError:
        raise RequestError(
            f"{address!r} is not a server's address; write it like rtl_tcp://127.0.0.1:1234"
        ) from None
    except OSError as error:
        raise UnavailableError(
            f"cannot reach {address} ({error.strerror or error}); check that rtl_tcp runs there"
        ) from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection
