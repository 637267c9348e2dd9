"""`phasebank devices`."""

import json as json_text
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field

from ....blocks.io.radio import library
from ....blocks.io.radio.device import ROLES, Capabilities, Device, Frontend, advice, format_ranges
from ....blocks.io.radio.quirks import identity_of
from ....blocks.io.radio.rtl_tcp_server import RtlTcpServer
from ....blocks.io.radio.settings import RTL_TCP, RadioSettings, device_text
from ....design.errors import RequestError
from ...receiver.options.addresses import SOAPY
from ..messages import printable, say


@dataclass
class _Found:
    source: str
    arguments: dict[str, str]
    receivers: list[Capabilities] = field(default_factory=list)
    transmitters: list[Capabilities] = field(default_factory=list)
    error: str | None = None


def devices(match: str = "", /, *, json: bool = False) -> None:
    """List the radios that SoapySDR finds, and what each offers.

    For example:
        phasebank devices driver=rtlsdr

    Args:
        match: Device arguments that narrow the search, such as driver=rtlsdr, or an
            rtl_tcp://HOST:PORT to describe.
        json: Print JSON, with frequencies in Hz and gains in dB.
    """
    asked = RadioSettings(device=device_text(match))
    if asked.device.startswith(RTL_TCP):
        with closing(RtlTcpServer(asked.device)) as server:
            found = [_Found(asked.device, {}, [server.capabilities])]
    else:
        found = [_examine(arguments, asked.device) for arguments in library.find(asked.device)]
    if json:
        print(json_text.dumps([asdict(radio) for radio in found], indent=2))
    elif found:
        print("\n\n".join("\n".join(map(printable, _lines(radio))) for radio in found))
    if not found:
        remedy = (
            "check the cable and that its driver is installed" if library.modules() else advice()
        )
        say(f"no radio was found; {remedy}")


def _examine(arguments: dict[str, str], asked: str) -> _Found:
    """Open a radio and query it. It is named by its serial number, or else by every argument."""
    identity = identity_of(arguments) if arguments.get("serial") else arguments
    name = device_text({key: value for key, value in identity.items() if key != "label"})
    radio = _Found(SOAPY + name, arguments)
    try:
        device = Device(f"{asked},{name}".lstrip(","))
        try:
            for direction, offers in zip(ROLES, (radio.receivers, radio.transmitters), strict=True):
                channels = range(device.count(direction))
                offers.extend(Frontend(device, direction, n).capabilities() for n in channels)
        finally:
            device.close()
    except (RequestError, OSError) as error:
        radio.error = str(error.__context__ or error)
    return radio


def _lines(radio: _Found) -> Iterator[str]:
    yield radio.source
    if "label" in radio.arguments:
        yield f"  {radio.arguments['label']}"
    if radio.error:
        yield f"  cannot be opened, and may be in use: {radio.error}"
    for role, offers in zip(ROLES.values(), (radio.receivers, radio.transmitters), strict=True):
        for channel, offer in enumerate(offers):
            yield f"  {role} {channel}"
            yield from (f"    {name:<10} {text}" for name, text in _rows(offer).items() if text)


def _rows(offer: Capabilities) -> dict[str, str]:
    gains = [format_ranges([offer.gain], "dB")] if any(offer.gain) else []
    gains += [
        f"{name} {format_ranges([limits], 'dB')}" for name, limits in offer.gain_elements.items()
    ]
    return {
        "rate": format_ranges(offer.rates, "S/s"),
        "center": format_ranges(offer.frequencies, "Hz"),
        "bandwidth": format_ranges(offer.bandwidths, "Hz"),
        "gain": "; ".join(gains + ["auto"] * offer.automatic_gain),
        "antenna": ", ".join(offer.antennas),
        "setting": ", ".join(offer.settings),
        "format": f"{offer.format}, full scale {offer.full_scale:g}",
    }
