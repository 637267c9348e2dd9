"""`phasebank demo`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ...receiver.options.settings import WebOptions
from ...receiver.options.table import given
from ...receiver.options.unused import refuse
from ..running import run_graph


def demo(
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"])] = Path("demo"),
    force: bool = False,
    live: bool = False,
    open_port: bool = False,
    page: WebOptions | None = None,
) -> None:
    """Synthesize a test band, channelize it, and plot the band and its channels.

    For example:
        phasebank demo -o first-try
        phasebank demo --live

    Args:
        output: The folder for the band, its channels and the plot.
        force: Replace an earlier demo there.
        live: Write nothing, and play the band in a browser, at 127.0.0.1:8073 or at --web.
        open_port: Let anyone watch and listen at a --web address beyond localhost.
    """
    page = page or WebOptions()
    if live:
        files = {"force": force, "output": output != Path("demo")}
        refuse([name for name, used in files.items() if used], "the demo's files, not --live")
        _play(replace(page, web=page.web or "127.0.0.1:8073"), open_port)
        return
    refuse(given(page) | ({"open_port"} if open_port else set()), "--live")

    from ...demo import BAND, CHANNELS, PICTURE, make_demo

    make_demo(output, force=force)
    band, channels, picture, siren, view = (
        shlex.quote(str(output / name)) for name in (BAND, CHANNELS, PICTURE, "siren", "view.png")
    )
    width = max(map(len, (band, channels, picture)))
    print(
        "Made a band of 225 kS/s around 433.92 MHz, and split it into 9 channels 25 kHz apart.\n\n"
        f"  {picture:{width}}  the band beside its channels: open this first\n"
        f"  {band:{width}}  the band, a SigMF recording\n"
        f"  {channels:{width}}  a SigMF recording a channel\n\n"
        "Try next:\n\n"
        f"  phasebank view {band} --spacing 25k -o {view}\n"
        f"  phasebank extract {band} --channel 433.995M:20k -o {siren}\n"
        "  phasebank split YOUR_RECORDING --spacing 25k -o channels\n\n"
        "To see and hear this band in a browser, run: phasebank demo --live"
    )


def _play(page: WebOptions, open_port: bool) -> None:
    from ...demo.live import live_demo
    from ...receiver.serving import serving_page

    graph, extractor = live_demo()
    with serving_page(
        graph, page, channels=extractor, open_port=open_port, title="The demo's band"
    ):
        run_graph(graph, graph.nodes[0])
