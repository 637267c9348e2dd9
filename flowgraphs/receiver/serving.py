"""The servers that watch or change a receiver while it runs."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import blocks
from ...design.errors import RequestError
from ...design.events import announce
from .options.addresses import is_file
from .options.settings import Settings, WebOptions
from .wiring import Branch

if TYPE_CHECKING:
    from ..runtime.flowgraph import Flowgraph


@contextmanager
def serving(
    graph: Flowgraph, branches: Sequence[Branch], settings: Settings, title: str
) -> Iterator[dict[str, str]]:
    """Yields the address of each server that the settings ask for."""
    listed = [branch for branch in branches if branch.group.kind != "band"]
    groups = {branch.group.name: branch.channels.path[-1] for branch in listed}
    modes = {branch.group.name: branch.group.audio.demod for branch in listed}
    keys, addresses = settings.input.keys, {}
    for branch in listed if settings.is_served else ():
        if branch.group.kind == "list":
            steerable: Any = branch.channels.path[-1]
            steerable.before_add(partial(_take_mode, branch))
    squelched = [b.group.outputs for b in branches if b.squelch and not b.group.audio.mix]
    with ExitStack() as servers:
        if settings.page.web is not None:
            addresses["web"] = servers.enter_context(
                serving_page(
                    graph,
                    settings.page,
                    channels=groups or None,
                    read_only=all(branch.group.kind != "list" for branch in listed),
                    mode={name: mode for name, mode in modes.items() if mode not in (None, "auto")},
                    calls=[name for each in squelched for name in each.output if is_file(name)],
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


def _take_mode(branch: Branch, key: int, mode: str) -> None:
    """Tell a group's blocks the mode of a channel to be added, as if its list had held that."""
    demod = branch.group.audio.demod
    if demod not in (None, "auto"):
        if mode not in ("", demod):
            raise RequestError(
                f"this group takes every channel as {demod}; for a mode each, start it with "
                "demod='auto'"
            )
        return
    for block in branch.unwrapped():
        if isinstance(block, blocks.Afc):
            others = block.fixed - {key}
            block.reconfigure(fixed=others | {key} if mode in ("usb", "lsb") else others)
        elif demod and isinstance(block, blocks.Squelch) and isinstance(block.mode, dict):
            block.reconfigure(mode=block.mode | {key: mode or "nfm"})
        elif demod and isinstance(block, blocks.ToneSquelch):
            block.set_examined(key, examined=mode in ("", "nfm"))
        elif demod and isinstance(block, blocks.Demodulator):
            block.set_mode(key, mode or "nfm")


@contextmanager
def serving_page(graph: Flowgraph, page: WebOptions, **options: Any) -> Iterator[str]:
    """Yields the page's URL. `options` are those of `WebServer`."""
    from ..web.server import WebServer

    options |= {"token": page.token, "hosts": page.web_host, "tunable": True}
    with WebServer(graph, str(page.web), **options) as server:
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
