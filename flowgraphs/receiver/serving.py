"""The servers that watch or change a receiver while it runs."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import blocks
from ...design.events import announce
from .options.settings import Settings, WebOptions
from .wiring import Branch

if TYPE_CHECKING:
    from ..runtime.flowgraph import Flowgraph

TOKEN_VARIABLE = "PHASEBANK_WEB_TOKEN"


@contextmanager
def serving(
    graph: Flowgraph, branches: Sequence[Branch], settings: Settings, title: str
) -> Iterator[dict[str, str]]:
    """Yields the address of each server that the settings ask for."""
    listed = [branch for branch in branches if branch.group.kind != "band"]
    groups = {branch.group.name: branch.channels.path[-1] for branch in listed}
    modes = {branch.group.name: branch.group.audio.demod for branch in listed}
    keys, addresses = settings.input.keys, {}
    with ExitStack() as servers:
        if settings.page.web is not None:
            addresses["web"] = servers.enter_context(
                serving_page(
                    graph,
                    settings.page,
                    channels=groups or None,
                    read_only=all(branch.group.kind != "list" for branch in listed),
                    mode={name: mode for name, mode in modes.items() if mode not in (None, "auto")},
                    open_port=keys.open_port,
                    title=title,
                )
            )
        if settings.remote.control is not None:
            access = blocks.Access(**vars(keys))
            server = blocks.ControlServer(
                groups, settings.remote.control, access=access, status=graph.status
            )
            addresses["control"] = servers.enter_context(server).address
            announce(f"listening for control at {server.address}")
        yield addresses


@contextmanager
def serving_page(graph: Flowgraph, page: WebOptions, **options: Any) -> Iterator[str]:
    """Yields the page's URL. `options` are those of `WebServer`."""
    from ..web.server import WebServer

    token = os.environ.get(TOKEN_VARIABLE) if page.web_token is None else page.web_token
    with WebServer(graph, str(page.web), token=token, hosts=page.web_host, **options) as server:
        announce(f"the receiver is at {server.url}")
        source = graph.nodes[0]
        if isinstance(source, blocks.Source) and source.length and not source.live:
            announce("playing the recording in real time")
            graph.throttle(source)
        yield server.url


def title_of(source: object) -> str:
    if not isinstance(source, str):
        return ""
    return Path(source).resolve().name if os.path.exists(source) else source  # noqa: PTH110
