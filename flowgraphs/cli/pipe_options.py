"""The options for a ZeroMQ address as the source or the output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.unused import given, refuse
from ..receiver.options.values import Hertz, Seconds
from .messages import say


def is_address(text: str) -> bool:
    return text.startswith(("tcp://", "ipc://"))


@Parameter(name="*", group="ZeroMQ")
@dataclass(kw_only=True)
class AccessOptions:
    key: Path | None = None
    """This side's secret key file, from `phasebank keys`. Encrypts tcp:// streams."""
    allow: tuple[Path, ...] = ()
    """When binding: a public key file, or a folder of them, to authorize. May be repeated."""
    server_key: Path | None = None
    """When connecting: the public key file of the side that binds."""
    open_port: bool = False
    """Allow listening beyond localhost with no keys, open to anyone who can reach the port."""

    def check(self, binds: Sequence[bool]) -> None:
        """Refuse what none of the sockets would use, each of which listens or connects."""
        if not binds:
            refuse(given(self), "a source or an output that is a ZeroMQ address")
        if not any(binds):
            refuse(given(self) & {"allow", "open_port"}, "a socket that binds, and this connects")
        if all(binds):
            refuse(given(self) & {"server_key"}, "a socket that connects, and this binds")

    def access(self) -> blocks.Access:
        return blocks.Access(
            key=self.key, allow=self.allow, server_key=self.server_key, open_port=self.open_port
        )


@Parameter(name="*", group="ZeroMQ")
@dataclass(kw_only=True)
class PipeInputOptions:
    subscribe: Annotated[tuple[Hertz, ...], Parameter(allow_leading_hyphen=True)] = ()
    """Subscribe to only the input's channel at this frequency. May be repeated."""
    bind_input: bool = False
    """Bind the input address rather than connect to it."""
    persist: bool = False
    """When the input stream ends, wait for the next sender."""
    pipe_timeout: Seconds | None = None
    """Fail if the sender sends neither samples nor heartbeats for this long."""
    from_gnuradio: Literal["push", "pub"] | None = None
    """The input comes from GNU Radio's ZMQ PUSH Sink or PUB Sink."""
    gnuradio_tags: bool = False
    """GNU Radio's blocks have Pass Tags on, and tags carry sample rate, frequency and time."""
    gnuradio_real: bool = False
    """GNU Radio sends float samples rather than complex."""

    def source(
        self,
        address: str,
        keys: AccessOptions,
        *,
        duration: float | None,
        list_quiet: bool,
        **common: Any,
    ) -> blocks.Source:
        from ...blocks.core.duration import Limited, check_seconds

        check_seconds(duration=duration)  # Before the source takes its port.
        common |= {"timeout": self.pipe_timeout, "bind": self.bind_input, "access": keys.access()}
        source: blocks.Source
        if self.from_gnuradio:
            refuse(given(self) & {"subscribe", "persist"}, "a stream from phasebank, not GNU Radio")
            block, tags, real = self.from_gnuradio, self.gnuradio_tags, self.gnuradio_real
            source = blocks.GnuRadioSource(address, block=block, tags=tags, real=real, **common)
        else:
            refuse(given(self) & {"gnuradio_real"}, "--from-gnuradio")
            chosen = self.subscribe[0] if len(self.subscribe) == 1 else self.subscribe or None
            source = blocks.ZmqSource(
                address, frequencies=chosen, persist=self.persist, list_quiet=list_quiet, **common
            )
        return source if duration is None else Limited(source, duration)


@Parameter(name="*", group="ZeroMQ")
@dataclass(kw_only=True)
class PipeOutputOptions:
    pipe_mode: Literal["lossless", "broadcast"] | None = None
    """lossless applies backpressure, and broadcast drops what a slow reader misses. The default is
    lossless, or broadcast for a live input."""
    connect_output: bool = False
    """Connect to the output address rather than bind it."""
    to_gnuradio: Literal["pull", "sub"] | None = None
    """The output goes to GNU Radio's ZMQ PULL Source or SUB Source."""

    def sink(self, address: str, keys: AccessOptions, *, tags: bool, live: bool) -> blocks.Sink:
        bind, access = not self.connect_output, keys.access()
        sink: blocks.ZmqSink | blocks.GnuRadioSink
        if self.to_gnuradio:
            if self.pipe_mode:
                raise RequestError("leave out --pipe-mode: pull is lossless and sub a broadcast")
            block = self.to_gnuradio
            sink = blocks.GnuRadioSink(address, block=block, tags=tags, bind=bind, access=access)
        else:
            mode = self.pipe_mode or ("broadcast" if live else None)
            sink = blocks.ZmqSink(address, mode=mode, bind=bind, access=access)
        if address.endswith((":*", ":0")):
            say(f"listening on {sink.address}")
        return sink
