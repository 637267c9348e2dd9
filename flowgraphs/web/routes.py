"""What the server answers, and to whom."""

import asyncio
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import PurePath
from typing import Any, TypeVar

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import choose_encoder

from ...blocks.io.control import MAX_REQUEST, Controller
from ...blocks.io.plans.writer import plan_text
from ...design.errors import RequestError
from .call_log import CallFolders
from .client import STALL_TIMEOUT, Client
from .guard import Guard, Rights
from .listener import AUDIO_RATE, WIDTHS
from .metrics import registry_of
from .radio import RadioControl
from .spectrum import DEPTH
from .taps import Taps

MAX_BROWSERS = 16
_MAX_MESSAGE, _SEND_BUFFER = 1 << 14, 1 << 17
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


class Routes:
    """`settings` are for the page, which asks for them first.

    Attributes:
        browsers: The open WebSockets, by their transports.
    """

    def __init__(
        self,
        taps: Taps,
        guard: Guard,
        controller: Controller | None,
        radio: RadioControl | None,
        calls: CallFolders,
        settings: dict[str, Any],
    ) -> None:
        self._taps, self._guard, self._controller = taps, guard, controller
        self._settings, self._registry = settings, registry_of(taps)
        self._changes = ThreadPoolExecutor(1, "control")  # A change may have to design filters.
        self._radio, self._calls, self._began = radio, calls, datetime.now(UTC)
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
        routes.add_get("/status", self._readable(self._status))
        routes.add_get("/metrics", self._readable(self._metrics))
        routes.add_get("/plan.csv", self._readable(self._plan))
        routes.add_get("/live", self._live, allow_head=False)
        routes.add_get("/calls", self._list_calls)
        routes.add_get("/calls/channels", self._list_call_channels)
        routes.add_get("/calls/audio", self._play_call, allow_head=False)
        routes.add_post("/control", self._changing(controller))
        routes.add_get("/radio", self._readable(self._radio_settings))
        routes.add_post("/radio", self._changing(radio))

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

    def _readable(self, respond: Callable[[web.Request], web.Response]) -> Handler:
        async def handler(request: web.Request) -> web.Response:
            self._admit(request)
            await asyncio.sleep(0.01)  # A flood of requests must not take the graph's GIL.
            return respond(request)

        return handler

    async def _page_settings(self, request: web.Request) -> web.Response:
        rights = self._rights(request)
        if not rights.read:
            return web.json_response({"locked": True})
        steerable, tunable = self._controller is not None, self._radio is not None
        return web.json_response(
            self._settings
            | {"editable": steerable and rights.steer, "tunable": tunable and rights.steer}
            | {"readOnly": (steerable or tunable) and not rights.steer}
            | {"calls": bool(self._calls.folders), "squelch": self._taps.squelch()}
            | {"widths": WIDTHS, "audioRate": AUDIO_RATE, "rows": DEPTH}
        )

    def _status(self, _: web.Request) -> web.Response:
        more = {"lines": self._taps.lines(), "browsers": len(self.browsers)}
        return web.json_response(self._taps.status() | more)

    def _metrics(self, request: web.Request) -> web.Response:
        encode, kind = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(self._registry), headers={"Content-Type": kind})

    def _plan(self, _: web.Request) -> web.Response:
        return web.Response(text=plan_text(self._taps.plan()), content_type="text/csv")

    def _radio_settings(self, _: web.Request) -> web.Response:
        if not self._radio:
            raise web.HTTPNotFound(text="This page has no radio to tune.\n")
        return web.json_response(self._radio.settings())

    def _changing(self, target: Controller | RadioControl | None) -> Handler:
        async def handler(request: web.Request) -> web.Response:
            if not (self._admit(request).steer and target):
                raise web.HTTPForbidden(text="This page is read-only.\n")
            if request.content_type != "application/json":  # No cross-site form can send JSON.
                raise web.HTTPUnsupportedMediaType(text="Send application/json.\n")
            loop, body = asyncio.get_running_loop(), await request.read()
            reply = await loop.run_in_executor(self._changes, target.answer, body)
            self._taps.refresh()
            return web.json_response(text=reply)

        return handler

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

    async def _live(self, request: web.Request) -> web.StreamResponse:
        self._admit(request)
        if len(self.browsers) >= MAX_BROWSERS or not (transport := request.transport):
            raise web.HTTPServiceUnavailable(text=f"{MAX_BROWSERS} browsers are here already.\n")
        # A large buffer would put a slow link seconds behind.
        link = transport.get_extra_info("socket")
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        live = self.browsers[transport] = web.WebSocketResponse(
            protocols=["phasebank"],
            heartbeat=STALL_TIMEOUT,
            compress=False,
            max_msg_size=_MAX_MESSAGE,
        )
        try:
            await live.prepare(request)
            await Client(live, self._taps).serve()
            await _close(transport, live, WSCloseCode.POLICY_VIOLATION)
        finally:
            del self.browsers[transport]
        return live

    async def _shut_down(self, _: web.Application) -> None:
        for threads in self._changes, self._reads:
            threads.shutdown(wait=False, cancel_futures=True)
        closing = [_close(*each, WSCloseCode.GOING_AWAY) for each in self.browsers.items()]
        await asyncio.gather(*closing)


async def _close(transport: asyncio.Transport, live: web.WebSocketResponse, code: int) -> None:
    with suppress(TimeoutError, RuntimeError):
        await asyncio.wait_for(live.close(code=code), 0.3)
    if transport.get_write_buffer_size():
        transport.abort()


def _constant(body: bytes, kind: str) -> Handler:
    async def handler(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return handler


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
