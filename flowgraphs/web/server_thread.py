"""Runs aiohttp in a thread of its own."""

import asyncio
import logging
import socket
import threading

from aiohttp import web
from aiohttp.http import HttpProcessingError

from .site import Site

MAX_CONNECTIONS = 64
"""Besides the browsers' WebSockets."""


def _is_our_fault(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


_log = logging.getLogger("phasebank.web")
_log.addFilter(_is_our_fault)


class ServerThread:
    """Serves a site on a listening socket, which it closes at the end."""

    def __init__(self, site: Site, listener: socket.socket) -> None:
        self._site = site
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=[listener], name="web", daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        runner = web.AppRunner(
            self._site.app,
            access_log=None,
            logger=_log,
            auto_decompress=False,
            keepalive_timeout=75,
            shutdown_timeout=0.3,
        )
        await runner.setup()

        def accept() -> asyncio.BaseProtocol:
            # The oldest make room, so connections that are left idle cannot lock others out.
            assert runner.server
            links = (connection.transport for connection in runner.server.connections)
            plain = [link for link in links if link and link not in self._site.browsers]
            for link in plain[: 1 - MAX_CONNECTIONS]:
                link.abort()
            return runner.server()

        server = await self._loop.create_server(accept, sock=listener, backlog=32)
        await self._closing.wait()
        server.close()
        await runner.cleanup()
