"""What the server answers about a running graph."""

import asyncio
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import choose_encoder

from ...blocks.io.control import Controller
from ...blocks.io.plans.writer import plan_text
from .call_log import CallFolders
from .client import STALL_TIMEOUT, Client
from .guard import Guard, Rights
from .metrics import registry_of
from .radio import RadioControl
from .site import MAX_BROWSERS, Site
from .spectrum import DEPTH
from .taps import Taps

_MAX_MESSAGE, _SEND_BUFFER = 1 << 14, 1 << 17


class Routes(Site):
    """Adds the live band, its status and its controls to the page and the calls."""

    def __init__(
        self,
        taps: Taps,
        guard: Guard,
        controller: Controller | None,
        radio: RadioControl | None,
        calls: CallFolders,
        settings: dict[str, Any],
    ) -> None:
        super().__init__(guard, calls, settings)
        self._taps, self._controller, self._radio = taps, controller, radio
        self._registry = registry_of(taps)
        self._changes = ThreadPoolExecutor(1, "control")  # A change may have to design filters.
        routes = self.app.router
        routes.add_get("/status", self._readable(self._status))
        routes.add_get("/metrics", self._readable(self._metrics))
        routes.add_get("/plan.csv", self._readable(self._plan))
        routes.add_get("/live", self._live, allow_head=False)
        routes.add_post("/control", self._changing(controller))
        routes.add_get("/radio", self._readable(self._radio_settings))
        routes.add_post("/radio", self._changing(radio))

    def _readable(self, respond: Callable[[web.Request], web.Response]) -> Handler:
        async def handler(request: web.Request) -> web.Response:
            self._admit(request)
            await asyncio.sleep(0.01)  # A flood of requests must not take the graph's GIL.
            return respond(request)

        return handler

    def _settings_for(self, rights: Rights) -> dict[str, Any]:
        steerable, tunable = self._controller is not None, self._radio is not None
        return super()._settings_for(rights) | {
            "editable": steerable and rights.steer,
            "tunable": tunable and rights.steer,
            "readOnly": (steerable or tunable) and not rights.steer,
            "squelch": self._taps.squelch(),
            "rows": DEPTH,
        }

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

    async def _shut_down(self, app: web.Application) -> None:
        await super()._shut_down(app)
        self._changes.shutdown(wait=False, cancel_futures=True)
        closing = [_close(*each, WSCloseCode.GOING_AWAY) for each in self.browsers.items()]
        await asyncio.gather(*closing)


async def _close(transport: asyncio.Transport, live: web.WebSocketResponse, code: int) -> None:
    with suppress(TimeoutError, RuntimeError):
        await asyncio.wait_for(live.close(code=code), 0.3)
    if transport.get_write_buffer_size():
        transport.abort()
