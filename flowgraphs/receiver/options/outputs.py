"""The options that say where a group's samples go."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ....design.errors import RequestError
from .addresses import RTL_TCP, is_file, is_folder, is_radio, is_udp, is_zmq
from .table import given
from .unused import UnusedError, refuse
from .values import Gain, Hertz, OutputNames, Seconds, Whole, parse_seconds

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?)b|([kgt])(i?))", re.IGNORECASE | re.ASCII)


@Parameter(name="*", group="Output")
@dataclass(kw_only=True, frozen=True)
class WriteOptions:
    rotate: Seconds | None = None
    """Start a new folder at this interval, such as 1h, named by its UTC start time."""
    keep: Annotated[tuple[str, ...], Parameter(metavar="SIZE|TIME")] = ()
    """Delete the oldest such folders beyond a size or age, such as 50GB or 7d. May be repeated."""
    keep_free: Annotated[str | None, Parameter(metavar="SIZE")] = None
    """Delete the oldest such folders to leave this much free on the disk, such as 2GB."""
    out_format: str | None = None
    """sigmf, sigmf16, wav, wav16, npy, flac, ogg, opus, mp3, or raw cf32, cs16, cs8, cu8, f32 or
    s16. By default the output's extension decides."""
    out_names: str | None = None
    """Other file names: time for the UTC start, hz for SDR++ and IQEngine, or gqrx."""
    force: bool = False
    """Overwrite existing outputs."""

    @property
    def holds_audio_only(self) -> bool:
        return (self.out_format or "").lower() in ("ogg", "opus", "mp3")

    def check(self) -> None:
        for name in ("keep", "keep_free") if self.rotate is None else ():
            if getattr(self, name):
                message = f"{name}= removes whole periods, so it needs rotate=, such as 1h"
                raise UnusedError(message, [name])
        if self.force and self.rotate is not None:
            message = "rotate= only ever adds, and replaces nothing; leave out force=True"
            raise UnusedError(message, ["force"])
        self.limits()

    def limits(self) -> dict[str, Any]:
        """As `RotatingSink` takes them."""
        limits = dict(map(_limit, self.keep))
        if len(limits) < len(self.keep):
            raise RequestError("keep= takes one size and one age at most")
        if self.keep_free is not None:
            if (size := _size(self.keep_free)) is None:
                raise RequestError(f"{self.keep_free} in keep_free= is not a size, such as 2GB")
            limits["keep_free"] = size
        return limits


@Parameter(name="*", group="Decoders")
@dataclass(kw_only=True, frozen=True)
class DecoderOptions:
    exec: str | None = None
    """Run this command for each channel (at most 256), with the samples on its standard input.
    {frequency}, {rate}, {name} and {stem}, a file name, are filled in."""
    on_file: str | None = None
    """Run this command on each file once it is closed. {path}, {time}, {frequency}, {name} and
    {stem} are filled in."""
    exec_timeout: Seconds | None = None
    """How long a command may take to exit: 10s once its input has ended, or 10min on a file."""

    @property
    def print_lines(self) -> bool:
        return self.exec is not None or self.on_file is not None

    @property
    def timeout(self) -> dict[str, Any]:
        """As the blocks take it."""
        return {} if self.exec_timeout is None else {"timeout": self.exec_timeout}


# Apart from the receiver's options, so that a gain meant for listening never drives a transmitter.
@Parameter(name="*", group="Transmitting")
@dataclass(kw_only=True, frozen=True)
class TransmitOptions:
    transmit: bool = False
    """Confirm transmitting, which an output of soapy:driver=... requires."""
    tx_center: Hertz | None = None
    """The frequency to transmit on, in place of the signal's own centre."""
    tx_gain: str | None = None
    """The gain in dB: overall such as 10, or by stage such as AMP=0,VGA=10."""
    tx_antenna: str | None = None
    """The antenna port."""
    tx_bandwidth: Hertz | None = None
    """The bandwidth of the radio's analogue filter."""
    tx_ppm: float | None = None
    """Frequency correction, in ppm."""
    tx_channel: Whole = 0
    """The TX channel, from 0, of a radio that has several."""
    tx_setting: tuple[str, ...] = ()
    """A driver setting, as KEY=VALUE. May be repeated."""
    tx_unlisted: bool = False
    """Try a sample rate, frequency, bandwidth or gain that the driver does not list."""


@Parameter(name="*", group="ZeroMQ")
@dataclass(kw_only=True, frozen=True)
class PipeOutputOptions:
    pipe_mode: Literal["lossless", "broadcast"] | None = None
    """lossless applies backpressure, and broadcast drops what a slow reader misses. The default is
    lossless, or broadcast for a live input."""
    connect_output: bool = False
    """Connect to the output address rather than bind it."""
    to_gnuradio: Literal["pull", "sub"] | None = None
    """The output goes to GNU Radio's ZMQ PULL Source or SUB Source."""


@Parameter(name="*", group="Output")
@dataclass(kw_only=True, frozen=True)
class OutputOptions:
    output: OutputNames = ()
    out_gain: Gain | None = None
    """Output gain in dB, or auto to bring each channel's peaks near full scale."""
    write: WriteOptions = field(default_factory=WriteOptions)
    decoders: DecoderOptions = field(default_factory=DecoderOptions)
    transmitter: TransmitOptions = field(default_factory=TransmitOptions)
    outlet: PipeOutputOptions = field(default_factory=PipeOutputOptions)

    @property
    def exist(self) -> bool:
        return bool(self.output) or self.decoders.exec is not None

    def check(self) -> None:
        """Refuse the options that these kinds of output would ignore."""
        names, has_decoder = self.output, self.decoders.exec is not None
        if not self.decoders.print_lines:
            refuse(given(self.decoders), "exec= or on_file=")
        if not any(map(is_radio, names)):
            refuse(
                given(self.transmitter), "an output that is a radio, such as soapy:driver=hackrf"
            )
        for name in filter(is_radio, names):
            if name.startswith(RTL_TCP):
                raise RequestError("an rtl_tcp radio cannot transmit, so it cannot be an output")
            if not self.transmitter.transmit:
                raise RequestError(
                    f"{name} puts a signal on the air; add transmit=True if you mean that"
                )
        if not any(map(is_zmq, names)):
            refuse(given(self.outlet), "an output that is a ZeroMQ address")
        if self.outlet.to_gnuradio and self.outlet.pipe_mode:
            message = "leave out pipe_mode=: pull is lossless and sub a broadcast"
            raise UnusedError(message, ["pipe_mode"])
        if self.write.rotate is not None and not any(map(is_folder, names)):
            refuse({"rotate"}, "an output that is a folder")
        if not any(is_file(name) and name != "-" for name in names):
            refuse(given(self.decoders) & {"on_file"}, "an output that is a file or a folder")
        if self.exist and not any(map(is_file, names)):
            bare = has_decoder or any(map(is_udp, names))
            compressed = (self.write.out_format or "").lower() in ("flac", "ogg", "opus", "mp3")
            used = {"force", "out_format"} if bare and not compressed else {"force"}
            refuse(given(self.write) - used, "an output that is a file")
        self.write.check()

    def binds(self) -> list[bool]:
        """For each ZeroMQ socket, whether it binds."""
        return [not self.outlet.connect_output] * sum(map(is_zmq, self.output))


def _size(text: str) -> float | None:
    """In bytes. A bare M is left out, since it could be minutes or months."""
    if not (match := _SIZE.fullmatch(text.strip())):
        return None
    power = 1 + "kmgt".index((match[2] or match[4]).lower())
    return float(match[1]) * float(1024 if match[3] or match[5] else 1000) ** power


def _limit(text: str) -> tuple[str, float]:
    """The unit is required: a wrong guess at `50` or `5M` would remove recordings."""
    if (size := _size(text)) is not None:
        return "keep_bytes", size
    with suppress(RequestError):
        if text.strip()[-1:].isalpha():
            return "keep_seconds", parse_seconds(text)
    raise RequestError(f"{text} in keep= is neither a size, such as 50GB, nor an age, such as 7d")
