"""The options that serve a page from a running command."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.unused import given, refuse
from .job import Input
from .messages import say
from .receive_job import ReceiveJob

if TYPE_CHECKING:
    from ..runtime.flowgraph import Flowgraph

TOKEN_VARIABLE = "PHASEBANK_WEB_TOKEN"


@Parameter(name="*", group="Web receiver")
@dataclass(kw_only=True)
class WebOptions:
    web: Annotated[str | None, Parameter(metavar="HOST:PORT")] = None
    """Serve the web receiver, /status and /metrics. A port alone, such as 8073, is on localhost."""
    web_token: str | None = None
    """The access token for browsers. PHASEBANK_WEB_TOKEN keeps it out of the process list."""
    web_host: tuple[str, ...] = ()
    """Another host name by which browsers reach this machine. May be repeated."""

    @contextmanager
    def serving(self, graph: "Flowgraph", **options: Any) -> Iterator[None]:
        """Serve the page, if one was asked for. `options` are those of `WebServer`."""
        if self.web is None:
            yield
            return
        from ..web.server import WebServer
        from .running import reporting_compilation

        token = os.environ.get(TOKEN_VARIABLE) if self.web_token is None else self.web_token
        with reporting_compilation():
            server = WebServer(graph, self.web, token=token, hosts=self.web_host, **options)
        with server:
            say(f"the receiver is at {server.url}")
            source = graph.nodes[0]
            if isinstance(source, blocks.Source) and source.length and not source.live:
                say("playing the recording in real time")
                graph.throttle(source)
            yield


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class WebInput(Input):
    page: WebOptions = field(default_factory=WebOptions)

    def _check_keys(self, source: str) -> None:
        if self.page.web is None:
            refuse(given(self.page), "--web HOST:PORT")
            super()._check_keys(source)
        else:
            replace(self.keys, open_port=False).check(self._binds(source))


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class WebJob(WebInput, ReceiveJob):
    shown: Annotated[Any, Parameter(parse=False)] = field(default_factory=dict, init=False)

    @property
    def has_output(self) -> bool:
        return super().has_output or self.page.web is not None

    def show(self, source: str, channels: "blocks.Processor", *, read_only: bool) -> None:
        """Name the block whose channels the page lists."""
        self.shown = {"channels": channels, "read_only": read_only, "title": title_of(source)}

    def check_single(self, *, several: bool) -> None:
        if several and self.page.web is not None:
            raise RequestError("--web shows one running stream; give one source, and no --jobs")

    def sinks(self, source: "blocks.Source") -> list["blocks.Sink"]:
        return super().sinks(source) or [blocks.NullSink()]

    @contextmanager
    def _serving(self, graph: "Flowgraph") -> Iterator[None]:
        mode = "nfm" if self.audio.demod in (None, "auto") else self.audio.demod
        page = self.page.serving(graph, open_port=self.keys.open_port, mode=mode, **self.shown)
        with super()._serving(graph), page:
            yield


def title_of(source: str) -> str:
    return Path(source).resolve().name if os.path.exists(source) else source  # noqa: PTH110
