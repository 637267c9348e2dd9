"""An rtl_tcp server for tests, on loopback."""

import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np

TONE = 162_030_000
R820T = b"RTL0" + struct.pack(">II", 5, 29)


def rsp_header(format):
    """That of `rsp_tcp -E`, whose format is 1 for 8 bits and 2 for 16."""
    return R820T + struct.pack(">4s5IB13si3B", b"RSP0", 1, 0, 0, 255, format, 1, b"", 0, 1, 20, 59)


class FakeRtlTcp:
    """Serves one client at a time, with a tone of amplitude 0.5 that shows how it is tuned.

    It streams at once at its old settings, obeys a command only after 0.1 s, and sends in pieces
    that split samples. It refuses connections until `listen`.
    It hangs up after a `header` that is cut short.

    Attributes:
        commands: Every (code, value) that it was sent.
        silent: Set to stop the samples but keep the connection.
    """

    def __init__(self, header=R820T, listen=True, bits=8):
        self.commands, self.silent = [], False
        self._header, self._peer = header, None
        self._zero, self._scale, self._dtype = (
            (127.5, 127.5, "u1") if bits == 8 else (0, 32768, "<i2")
        )
        self._listener = socket.socket()
        self._listener.bind(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.device = f"rtl_tcp://127.0.0.1:{self.port}"
        if listen:
            self.listen()

    def listen(self):
        self._listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    def hang_up(self):
        with suppress(OSError, AttributeError):
            self._peer.shutdown(socket.SHUT_RDWR)

    def reset(self):
        """Break the connection, as a host that has restarted does."""
        self._peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._peer.close()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.hang_up()

    def _accept(self):
        with suppress(OSError):
            while True:
                self._peer = self._listener.accept()[0]
                with self._peer, suppress(OSError):
                    self._serve(self._peer)

    def _serve(self, peer):
        peer.sendall(self._header)
        if len(self._header) < len(b"RTL0"):
            return
        settings, pending, unsent, turns = {1: 100_000_000, 2: 250_000}, [], b"", 0.0
        due = time.monotonic()
        while True:
            due += 0.02
            time.sleep(max(due - time.monotonic(), 0))
            with suppress(BlockingIOError):
                while len(command := peer.recv(5, socket.MSG_DONTWAIT)) == 5:
                    self.commands.append(struct.unpack(">Bi", command))
                    pending.append((due + 0.1, self.commands[-1]))
                return
            while pending and pending[0][0] <= due:
                settings.update([pending.pop(0)[1]])
            if not self.silent:
                steps = np.arange(1, settings[2] // 50 + 1)
                phases = turns + (TONE - settings[1]) / settings[2] * steps
                turns, tone = phases[-1] % 1, np.exp(2j * np.pi * phases)
                stored = np.round(self._zero + self._scale / 2 * tone.view(float))
                unsent += stored.astype(self._dtype).tobytes()
                peer.sendall(unsent[:-1])
                unsent = unsent[-1:]
