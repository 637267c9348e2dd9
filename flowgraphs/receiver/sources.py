"""What the name of a source opens."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Literal, TypeGuard, cast

from ... import blocks
from ...design.errors import RequestError
from .options.addresses import SOAPY, is_radio, is_zmq
from .options.settings import Settings
from .options.source import SourceOptions
from .options.table import built, converted, declared
from .options.values import parse_decibels, parse_name
from .spelling import naming_options


def open_source(name: str | os.PathLike[str], **options: Any) -> blocks.Source:
    """Open whatever a command takes as its source, for a flowgraph of your own.

    Args:
        name: A file, a folder of channels, `-` for standard input, `soapy:driver=...`,
            `rtl_tcp://HOST:PORT` or a ZeroMQ address.
        **options: The command's input options, such as `rate`, `center`, `duration` and `gain`.

    Returns:
        The block that suits the name, such as a `FileSource` or a `SoapySource`.

    Raises:
        RequestError: An option is unknown or does not suit this kind of source.

    Examples:
        >>> np.zeros(1000, np.complex64).tofile("band.cf32")
        >>> open_source("band.cf32", rate="2.4M").streams()[0].rate
        2400000.0
    """
    with naming_options(name, options):
        name = parse_name(os.fspath(name))
        input = built(SourceOptions, converted(options, declared(SourceOptions)))
        Settings(input=input).check([name])
        return make_source(name, input)


def make_source(name: str, input: SourceOptions, *, list_quiet: bool = False) -> blocks.Source:
    """The options have been checked. `list_quiet` is as for `ZmqSource`."""
    if is_radio(name):
        return _radio(name, input)
    if is_zmq(name):
        return _subscriber(name, input, list_quiet)
    return blocks.FileSource(name, **file_arguments(input))


def is_sweep(source: blocks.Source) -> TypeGuard[blocks.SweepSource]:
    """A recording is told apart first, to spare it the import of the radio's modules."""
    return source.live and isinstance(source, blocks.SweepSource)


def covered_band(source: blocks.Source) -> blocks.Stream | None:
    """A stream with the frequencies that the source covers, if they are known."""
    if is_sweep(source):
        low, high = source.span
        return blocks.Stream(high - low, (low + high) / 2)
    return next(iter(source.streams() or ()), None)


def file_arguments(input: SourceOptions) -> dict[str, Any]:
    """As `FileSource` takes them."""
    from ...blocks.io.files.timestamps import parse_time

    read = input.read
    time = read.time and read.time.strip().lower()
    return {
        "rate": input.rate,
        "center": input.center,
        "duration": input.duration,
        "ppm": input.ppm,
        "format": read.format,
        "start_ns": time if time in (None, "now") else parse_time(read.time or "")[0],
        "swap_iq": read.swap_iq,
        "zero": read.zero,
        "parts": read.parts,
        "start": read.start or 0.0,
        "end": read.end,
        "row": read.row,
        "live": read.live,
    }


def _radio(name: str, input: SourceOptions) -> blocks.Source:
    radio = input.radio
    return blocks.SoapySource(
        name.removeprefix(SOAPY),
        rate=input.rate,
        center=input.center,
        channel=radio.radio_channel[0] if len(radio.radio_channel) == 1 else radio.radio_channel,
        antenna=radio.antenna,
        gain=parse_gain(radio.gain),
        bandwidth=radio.bandwidth,
        ppm=cast(float | None, input.ppm),  # The front end takes "auto".
        settings=parse_settings(radio.setting),
        unlisted=radio.unlisted,
        duration=input.duration,
        reconnect=radio.reconnect,
    )


def _subscriber(address: str, input: SourceOptions, list_quiet: bool) -> blocks.Source:
    from ...blocks.core.duration import Limited, check_seconds

    check_seconds(duration=input.duration)  # Before the source takes its port.
    pipe = input.inlet
    common: dict[str, Any] = {
        "rate": input.rate,
        "center": input.center,
        "timeout": pipe.pipe_timeout,
        "bind": pipe.bind_input,
        "access": blocks.Access(**vars(input.keys)),
    }
    source: blocks.Source
    if block := pipe.from_gnuradio:
        tags, real = pipe.gnuradio_tags, pipe.gnuradio_real
        source = blocks.GnuRadioSource(address, block=block, tags=tags, real=real, **common)
    else:
        chosen = pipe.subscribe[0] if len(pipe.subscribe) == 1 else pipe.subscribe or None
        source = blocks.ZmqSource(
            address, frequencies=chosen, persist=pipe.persist, list_quiet=list_quiet, **common
        )
    return source if input.duration is None else Limited(source, input.duration)


def parse_settings(texts: Iterable[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (equals and key.strip()):
            raise RequestError(f"{text!r} is not a setting; write it like biastee=true")
        pairs[key.strip()] = value.strip()
    return pairs


def parse_gain(text: str | None) -> float | dict[str, float] | Literal["auto"] | None:
    if text is None:
        return None
    if text.lower() == "auto":
        return "auto"
    try:
        if "=" in text:
            return {
                name: parse_decibels(value)
                for name, value in parse_settings(text.split(",")).items()
            }
        return parse_decibels(text)
    except ValueError:
        raise RequestError(
            f"{text!r} is not a gain; write it like 30, LNA=20,VGA=10 or auto"
        ) from None
