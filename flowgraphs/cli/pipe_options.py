"""The options for a ZeroMQ address as the source or the output."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from ... import blocks
from .values import Hertz

if TYPE_CHECKING:
    from ...blocks.pipes.access import Access

READING = {"subscribe", "bind_input", "persist", "pipe_timeout", "from_gnuradio", "gnuradio_real"}
WRITING = {"pipe_mode", "connect_output", "to_gnuradio"}


def is_address(text: str) -> bool:
    return text.startswith(("tcp://", "ipc://"))


@Parameter(name="*", group="Pipes")
@dataclass(kw_only=True)
class AccessOptions:
    key: Path | None = None
    """This side's secret key file, from `phasebank keys`. Encrypts tcp pipes."""
    allow: tuple[Path, ...] = ()
    """When listening: a public key file, or a folder of them, to let in. May be repeated."""
    server_key: Path | None = None
    """When connecting: the public key file of the side that listens."""
    open_port: bool = False
    """Listen beyond loopback with no keys, open to anyone who can reach the port."""

    def access(self) -> Access:
        from ...blocks.pipes.access import Access

        return Access(
            key=self.key, allow=self.allow, server_key=self.server_key, open_port=self.open_port
        )


@Parameter(name="*", group="Pipes")
@dataclass(kw_only=True)
class PipeOptions(AccessOptions):
    pipe_mode: Literal["lossless", "broadcast"] | None = None
    """Whether an output pipe waits for its reader. By default it does, unless the input is live."""
    subscribe: Annotated[tuple[Hertz, ...], Parameter(allow_leading_hyphen=True)] = ()
    """Take only the channel at this frequency from an input pipe. May be repeated."""
    bind_input: bool = False
    """Listen at the input address, for a writer that connects."""
    connect_output: bool = False
    """Connect to the output address, where a reader listens."""
    persist: bool = False
    """When the input pipe's stream ends, wait for the next writer."""
    pipe_timeout: float | None = None
    """Give up on an input pipe after this many seconds of silence."""
    from_gnuradio: Literal["push", "pub"] | None = None
    """The input pipe comes from GNU Radio's ZMQ PUSH Sink or PUB Sink."""
    to_gnuradio: Literal["pull", "sub"] | None = None
    """The output pipe goes to GNU Radio's ZMQ PULL Source or SUB Source."""
    gnuradio_tags: bool = False
    """GNU Radio's blocks have Pass Tags on, so rate, centre and time travel too."""
    gnuradio_real: bool = False
    """GNU Radio sends float samples rather than complex."""

    def source(self, address: str, *, rate: float | None, center: float | None) -> blocks.Source:
        common: dict[str, Any] = {
            "rate": rate,
            "center": center,
            "timeout": self.pipe_timeout,
            "bind": self.bind_input,
            "access": self.access(),
        }
        if self.from_gnuradio:
            from ...blocks.pipes.gnuradio_source import GnuRadioSource

            if self.subscribe:
                raise ValueError("GNU Radio sends one stream, so --subscribe has nothing to choose")
            tags, real = self.gnuradio_tags, self.gnuradio_real
            return GnuRadioSource(address, block=self.from_gnuradio, tags=tags, real=real, **common)
        chosen = self.subscribe[0] if len(self.subscribe) == 1 else self.subscribe or None
        return blocks.ZmqSource(address, frequencies=chosen, persist=self.persist, **common)

    def sink(self, address: str, *, live: bool = False) -> blocks.Sink:
        bind, access = not self.connect_output, self.access()
        sink: blocks.ZmqSink | GnuRadioSink
        if self.to_gnuradio:
            from ...blocks.pipes.gnuradio_sink import GnuRadioSink

            if self.pipe_mode:
                raise ValueError("leave out --pipe-mode: pull is lossless and sub a broadcast")
            block, tags = self.to_gnuradio, self.gnuradio_tags
            sink = GnuRadioSink(address, block=block, tags=tags, bind=bind, access=access)
        else:
            mode = self.pipe_mode or ("broadcast" if live else None)
            sink = blocks.ZmqSink(address, mode=mode, bind=bind, access=access)
        if address.endswith((":*", ":0")):
            print(f"phasebank: listening on {sink.address}", file=sys.stderr)
        return sink
