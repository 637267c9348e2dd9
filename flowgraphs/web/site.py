"""The part of the server that needs no graph: the page's files, who is admitted, and the calls."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import PurePath
from typing import Any, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from ...blocks.io.control import MAX_REQUEST
from ...design.errors import RequestError
from .call_log import CallFolders
from .guard import Guard, Rights
from .listener import AUDIO_RATE, WIDTHS

MAX_BROWSERS = 16
_Result = TypeVar("_Result")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; media-src blob:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Server": "phasebank",
}


class Site:
    """`settings` are for the page, which asks for them first.

    Attributes:
        browsers: The open WebSockets, by their transports.
    """

    def __init__(self, guard: Guard, calls: CallFolders, settings: dict[str, Any]) -> None:
        self._guard, self._settings = guard, settings
        self._calls, self._began = calls, datetime.now(UTC)
        self._reads, self._reads_waiting = ThreadPoolExecutor(2, "calls"), 0
        self.browsers: dict[asyncio.Transport, web.WebSocketResponse] = {}
        self.app = web.Application(middlewares=[self._check_site], client_max_size=MAX_REQUEST)
        self.app.on_response_prepare.append(_add_headers)
        self.app.on_shutdown.append(self._shut_down)
        routes = self.app.router
        for file in (files(__package__) / "static").iterdir():
            if kind := _TYPES.get(PurePath(file.name).suffix):
                path = "/" + file.name.replace("index.html", "")
                routes.add_get(path, _constant(file.read_bytes(), kind))
        routes.add_get("/settings", self._page_settings)
        routes.add_get("/calls", self._list_calls)
        routes.add_get("/calls/channels", self._list_call_channels)
        routes.add_get("/calls/audio", self._play_call, allow_head=False)

    @web.middleware
    async def _check_site(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not self._guard.knows_host(host):
            raise web.HTTPForbidden(
                text="This host name is not allowed. Use its numeric address, or start "
                "it with --web-host NAME.\n"
            )
        if origin is not None and not self._guard.knows_origin(origin, host):
            raise web.HTTPForbidden(text="Pages of other sites may not use this receiver.\n")
        return await handler(request)

    def _rights(self, request: web.Request) -> Rights:
        token = request.headers.get("Authorization", "").partition(" ")[2]
        # A browser can set no header on a WebSocket, but may offer subprotocols.
        for offer in request.headers.get("Sec-WebSocket-Protocol", "").split(","):
            with suppress(ValueError):
                token = token or bytes.fromhex(offer.strip().removeprefix("token.")).decode()
        return self._guard.rights(token)

    def _admit(self, request: web.Request) -> Rights:
        if not (rights := self._rights(request)).read:
            raise web.HTTPUnauthorized(
                text="Send the header Authorization: Bearer TOKEN.\n",
                headers={"WWW-Authenticate": "Bearer"},
            )
        return rights

    async def _page_settings(self, request: web.Request) -> web.Response:
        rights = self._rights(request)
        return web.json_response(self._settings_for(rights) if rights.read else {"locked": True})

    def _settings_for(self, rights: Rights) -> dict[str, Any]:
        has_calls = bool(self._calls.folders)
        return self._settings | {"calls": has_calls, "widths": WIDTHS, "audioRate": AUDIO_RATE}

    async def _list_calls(self, request: web.Request) -> web.Response:
        return web.json_response(await self._from_log(request, self._calls.listing))

    async def _list_call_channels(self, request: web.Request) -> web.Response:
        return web.json_response(await self._from_log(request, lambda *_: self._calls.channels()))

    async def _play_call(self, request: web.Request) -> web.Response:
        body, kind = await self._from_log(request, self._calls.audio)
        return web.Response(body=body, content_type=kind)

    async def _from_log(
        self, request: web.Request, read: Callable[[dict[str, str], datetime | None], _Result]
    ) -> _Result:
        """Reads the disk in another thread, so that the live audio goes on."""
        # An open port publishes what this run hears, and not what earlier runs recorded.
        is_visitor = not self._admit(request).steer
        since = self._began if is_visitor else None
        if self._reads_waiting >= 2 * MAX_BROWSERS:
            raise web.HTTPServiceUnavailable(text="The call log is busy; try again.\n")
        self._reads_waiting += 1
        try:
            await asyncio.sleep(0.01)
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._reads, read, dict(request.query), since)
        except FileNotFoundError:
            raise web.HTTPNotFound(text="The log has no such call.\n") from None
        except RequestError as error:
            raise web.HTTPBadRequest(text=f"{error}\n") from None
        finally:
            self._reads_waiting -= 1

    async def _shut_down(self, app: web.Application) -> None:
        self._reads.shutdown(wait=False, cancel_futures=True)


def _constant(body: bytes, kind: str) -> Handler:
    async def handler(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return handler


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
