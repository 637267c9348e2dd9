"""What the name of an output opens."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ... import blocks
from ...design.errors import RequestError
from ...design.events import announce
from .options.addresses import SOAPY, is_folder, is_radio, is_udp, is_zmq
from .options.outputs import OutputOptions, TransmitOptions
from .options.source import AccessOptions
from .options.table import built, converted, declared, given
from .options.unused import refuse
from .sources import parse_gain, parse_settings
from .spelling import naming_options


@dataclass(kw_only=True, frozen=True)
class SinkContext:
    """What an output needs to know of the rest of its receiver."""

    keys: AccessOptions = field(default_factory=AccessOptions)
    gnuradio_tags: bool = False
    live: bool = False
    audio: bool = False
    """Files are then 16-bit WAV, unless their name or format says otherwise."""
    per_burst: bool = False


def open_sink(name: str | os.PathLike[str], **options: Any) -> "blocks.Sink":
    """Open whatever a command takes after `-o`, for a flowgraph of your own.

    Args:
        name: A file, a folder, `-` for standard output, `soapy:driver=...`, a ZeroMQ address or
            `udp://HOST:PORT`.
        **options: The command's output options, such as `out_format`, `rotate` and `force`. With
            `audio=True` files are 16-bit WAV, with `per_burst=True` each burst gets its own, and
            with `live=True` a ZeroMQ stream is a broadcast.

    Returns:
        The block that suits the name, such as a `FileSink` or a `ZmqSink`.

    Raises:
        RequestError: An option is unknown or does not suit this kind of output.

    Examples:
        >>> open_sink("station", rotate="1h", keep="50GB").name
        'RotatingSink'
    """
    with naming_options(name, options):
        known = declared(OutputOptions) | declared(SinkContext)
        table = converted(options | {"output": name}, known)
        outputs, context = built(OutputOptions, table), built(SinkContext, table)
        refuse(given(outputs) & {"exec", "out_gain"}, "a Receiver")
        outputs.check()
        context.keys.check(outputs.binds())
        return make_sink(outputs.output[0], outputs, context)


def make_sinks(outputs: OutputOptions, context: SinkContext) -> Iterator["blocks.Sink"]:
    for name in outputs.output:
        yield make_sink(name, outputs, context)
    if (command := outputs.decoders.exec) is not None:
        format = outputs.write.out_format
        yield blocks.ProcessSink(command, format=format, **outputs.decoders.timeout)


def make_sink(name: object, outputs: OutputOptions, context: SinkContext) -> "blocks.Sink":
    if isinstance(name, blocks.Sink):
        return name
    if not isinstance(name, str):
        raise RequestError(f"an output is a name or a Sink, not {name!r}")
    if is_radio(name):
        return _transmitter(name, outputs.transmitter)
    if is_zmq(name):
        return _publisher(name, outputs, context)
    if is_udp(name):
        return blocks.UdpSink(name, format=outputs.write.out_format)
    return _recorder(name, outputs, context)


def _recorder(name: str, outputs: OutputOptions, context: SinkContext) -> "blocks.Sink":
    from ...blocks.io.files.write.targets import admits_wav

    write, command = outputs.write, outputs.decoders.on_file
    options: dict[str, Any] = {
        "format": write.out_format or ("wav16" if context.audio and admits_wav(name) else None),
        "names": write.out_names,
        "per_burst": context.per_burst,
    }
    if command is not None:
        options["on_file"] = blocks.FileCommand(command, **outputs.decoders.timeout)
    if write.rotate is None or not is_folder(name):
        return blocks.FileSink(name, force=write.force, **options)
    return blocks.RotatingSink(name, write.rotate, **write.limits(), **options)


def _publisher(address: str, outputs: OutputOptions, context: SinkContext) -> "blocks.Sink":
    pipe = outputs.outlet
    common: dict[str, Any] = {
        "bind": not pipe.connect_output,
        "access": blocks.Access(**vars(context.keys)),
    }
    sink: blocks.ZmqSink | blocks.GnuRadioSink
    if block := pipe.to_gnuradio:
        sink = blocks.GnuRadioSink(address, block=block, tags=context.gnuradio_tags, **common)
    else:
        mode = pipe.pipe_mode or ("broadcast" if context.live else None)
        sink = blocks.ZmqSink(address, mode=mode, **common)
    if address.endswith((":*", ":0")):
        announce(f"listening on {sink.address}")
    return sink


def _transmitter(name: str, options: TransmitOptions) -> "blocks.Sink":
    return blocks.SoapySink(
        name.removeprefix(SOAPY),
        transmit=options.transmit,
        center=options.tx_center,
        channel=options.tx_channel,
        antenna=options.tx_antenna,
        gain=parse_gain(options.tx_gain),
        bandwidth=options.tx_bandwidth,
        ppm=options.tx_ppm,
        settings=parse_settings(options.tx_setting),
        unlisted=options.tx_unlisted,
    )
