"""The options that say where samples come from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from .addresses import is_file, is_radio, is_zmq
from .table import given
from .unused import refuse
from .values import Center, Hertz, Ppm, Rate, Row, Seconds, Start, Whole


@Parameter(name="*", group="Recordings")
@dataclass(kw_only=True, frozen=True)
class ReadOptions:
    format: str | None = None
    """The input's sample format, such as cu8, cs8, cs16, cf32 or real s16. Overrides a file's."""
    time: str | None = None
    """The time of the first sample, such as 2025-07-24T02:20:38Z, or now."""
    swap_iq: bool = False
    """Swap I and Q, for a recording whose spectrum is inverted."""
    zero: float | None = None
    """The stored value that means 0 in unsigned samples, such as 127.4 for cu8."""
    parts: bool = False
    """Also read the following files of a recording that was split into several."""
    live: bool = False
    """Standard input or the named pipe comes from a radio: drop samples rather than block it."""
    start: Start | None = None
    """Start at an offset such as 2.5, 200ms or 1:30, or a time such as 2025-07-24T02:30:00Z."""
    end: Start | None = None
    """End at an offset from the recording's first sample, or at a time."""
    row: Row | None = None
    """Read only this channel of several: by name, by frequency, or counting from 0."""


@Parameter(name="*", group="Radio")
@dataclass(kw_only=True, frozen=True)
class RadioOptions:
    gain: str | None = None
    """A radio's gain in dB: overall such as 30, by stage such as LNA=20,VGA=10, or auto for AGC."""
    antenna: str | None = None
    """The antenna port, as `phasebank devices` names it."""
    bandwidth: Hertz | None = None
    """The bandwidth of the radio's analogue filter."""
    radio_channel: Annotated[tuple[Whole, ...], Parameter(show_default=False)] = (0,)
    """The RX channel, from 0, of a radio that has several. Repeat it to receive several."""
    setting: tuple[str, ...] = ()
    """A driver setting such as biastee=true. May be repeated."""
    unlisted: bool = False
    """Try a sample rate, frequency, bandwidth or gain that the driver does not list."""
    reconnect: bool = False
    """Wait for a radio that is absent, busy or stalled, and mark the gap."""


@Parameter(name="*", group="ZeroMQ")
@dataclass(kw_only=True, frozen=True)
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


@Parameter(name="*", group="ZeroMQ")
@dataclass(kw_only=True, frozen=True)
class AccessOptions:
    key: Path | None = None
    """This side's secret key file, from `phasebank keys`. Encrypts tcp:// streams."""
    allow: tuple[Path, ...] = ()
    """When binding: a public key file, or a folder of them, to authorize. May be repeated."""
    server_key: Path | None = None
    """When connecting: the public key file of the side that binds."""
    open_port: bool = False
    """Allow listening beyond localhost with no keys, open to anyone who can reach the port."""

    def check(self, binds: Sequence[bool], *, web: bool = False) -> None:
        """Refuse what none of the ZeroMQ sockets would use, each of which binds or connects."""
        names = given(self) - ({"open_port"} if web else set())
        if not binds:
            refuse(names, "a source or an output that is a ZeroMQ address")
        if not any(binds):
            refuse(names & {"allow", "open_port"}, "a socket that binds, and this connects")
        if all(binds):
            refuse(names & {"server_key"}, "a socket that connects, and this binds")


@Parameter(name="*", group="Input")
@dataclass(kw_only=True, frozen=True)
class SourceOptions:
    rate: Rate | None = None
    """The input's sample rate, such as 2.4M. Sets a radio's, or overrides a file's."""
    center: Center | None = None
    """The input's centre frequency, such as 433.92M. Tunes a radio, or overrides a file's.
    Without it a radio is tuned beside the listed channels."""
    duration: Seconds | None = None
    """Stop after this much input, such as 2.5, 200ms or 1:30."""
    ppm: Ppm | None = None
    """The frequency error of the radio, or of the one that made the recording. auto measures it
    from the channels, and auto:50 does so near 50."""
    read: ReadOptions = field(default_factory=ReadOptions)
    radio: RadioOptions = field(default_factory=RadioOptions)
    inlet: PipeInputOptions = field(default_factory=PipeInputOptions)
    keys: AccessOptions = field(default_factory=AccessOptions)

    def check(self, source: object, *, to_gnuradio: bool = False) -> None:
        """Refuse the options that this kind of source would ignore. `keys` checks itself."""
        if not isinstance(source, str):
            names = given(self) - given(self.keys) - {"gnuradio_tags"}
            refuse(names, "a source that is given by its name")
        if not is_radio(source):
            refuse(given(self.radio), "a radio source, such as soapy:driver=rtlsdr")
        if not is_zmq(source):
            refuse(given(self.inlet) - {"gnuradio_tags"}, "a source that is a ZeroMQ address")
        else:
            refuse(given(self) & {"ppm"}, "a source that is a radio or a recording")
        if not is_file(source):
            refuse(given(self.read), "a source that is a recording")
        pipe = given(self.inlet)
        if self.inlet.from_gnuradio:
            refuse(pipe & {"subscribe", "persist"}, "a stream from phasebank, not GNU Radio")
        else:
            refuse(pipe & {"gnuradio_real"}, "from_gnuradio=")
            if not to_gnuradio:
                refuse(pipe & {"gnuradio_tags"}, "a stream from or to GNU Radio")

    def binds(self, source: object) -> list[bool]:
        """For the source's ZeroMQ socket, if it has one, whether that binds."""
        return [self.inlet.bind_input] * is_zmq(source)
