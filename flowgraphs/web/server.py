"""The web server of a flowgraph."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Self

from ...blocks import Processor, SoapySource
from ...blocks.io.control import Controller
from ...blocks.io.display.sink import check_bins
from ...blocks.io.display.span import Span, check_span
from ...blocks.receive.audio.modes import check_mode
from ..runtime.flowgraph import Flowgraph
from .call_log import CallFolders
from .guard import Guard
from .listener import load_kernels
from .radio import RadioControl
from .routes import Routes
from .server_thread import ServerThread
from .taps import Taps


class WebServer:
    """Serves a page that shows and plays a graph's band and channels, with /status and /metrics.

    It connects sinks of its own, so make it once the graph is connected and before that
    starts. It serves until it is closed.

    The waterfall has 25 rows a second, and shows the band after any ppm correction. A channel's
    `level` is over 40 ms, before any squelch. Its `above_noise` compares that with the quietest
    fifth of the band or, if the input is already channels, with its own lowest level. Of several
    antennas only the first one's channels are shown. A stalled browser is dropped after 20 s.

    Args:
        graph: A graph with one source.
        address: `HOST:PORT`, or a bare port for loopback. Port 0 takes a free one.
        channels: The block that gives the channels. The page can change those of an `Extractor`,
            and shows as active what a `Squelch` after it passes. Or several, each by the name of
            its group.
        read_only: Refuse such changes.
        tunable: Let the page change the centre, gain and ppm of a `SoapySource`.
        calls: The folders whose calls the page lists and plays.
        token: A secret of 16 characters or more, which browsers and programs must then give.
        open_port: Let anyone watch and listen, even beyond loopback. Changes still need the token.
        hosts: Names by which browsers reach the server, besides the machine's own.
        title: The page's heading.
        mode: The demodulator that is chosen at first, or one for each group by its name.
        bins: Points across the spectrum; by default 1024 to 16384, by the sample rate.
        span: The part to show at first: a width in Hz about the centre, or (low, high).

    Attributes:
        url: Where the page is.

    Raises:
        ValueError: If other machines could reach it with neither `token` nor `open_port`.
        OSError: If it cannot listen at the address.

    Examples:
        >>> from phasebank.blocks import ArraySource, Channelizer, NullSink
        >>> source, bank = ArraySource([1j] * 8000, rate=200e3), Channelizer(8)
        >>> graph = Flowgraph().connect(source, bank, NullSink()).throttle(source)
        >>> with WebServer(graph, "127.0.0.1:0", channels=bank) as server:
        ...     graph.run()
        >>> server.url.startswith("http://127.0.0.1:")
        True
    """

    def __init__(
        self,
        graph: Flowgraph,
        address: str = "127.0.0.1:8073",
        *,
        channels: Processor | Mapping[str, Processor] | None = None,
        read_only: bool = False,
        tunable: bool = False,
        calls: Iterable[str | os.PathLike[str]] = (),
        token: str | None = None,
        open_port: bool = False,
        hosts: Iterable[str] = (),
        title: str = "",
        mode: str | Mapping[str, str] = "nfm",
        bins: int | None = None,
        span: Span | None = None,
    ) -> None:
        modes = {"": mode} if isinstance(mode, str) else mode
        for each in modes.values():
            check_mode(each)
        check_bins(bins)
        check_span(span)
        guard = Guard(str(address), token, open_port, hosts)
        taps, controller = Taps(graph, channels, bins, modes), None
        if channels and taps.groups.steerable and not read_only:
            controller = Controller(channels, graph.status)
        settings: dict[str, Any] = {
            "title": title,
            "mode": [*modes.values(), "nfm"][0],
            "span": span,
            "groupModes": {} if isinstance(mode, str) else dict(mode),
        }
        if len(taps.groups.steerable) > 1:
            settings["groups"] = list(taps.groups.steerable)
        else:
            settings["listGroup"] = next(iter(taps.groups.steerable), "")
        radio = None
        if tunable and isinstance(taps.source, SoapySource):
            radio = RadioControl(graph, taps.source)
        routes = Routes(taps, guard, controller, radio, CallFolders(calls), settings)
        listener, self.url = guard.listen()
        try:
            taps.connect()
            load_kernels()
        except BaseException:
            listener.close()
            raise
        self._thread = ServerThread(routes, listener)

    def close(self) -> None:
        """Tell the browsers that the run is over, and stop listening. Safe to call twice."""
        self._thread.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
