"""Where SoapySDR's drivers depart from its interface. Each entry comes from a driver's source."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True, kw_only=True)
class Quirks:
    identity: tuple[str, ...] = ()
    """Device arguments that tell apart radios with one serial number."""
    defaults: Mapping[str, str] = field(default_factory=dict)
    """Device arguments to pass unless the user gives them."""
    device_keys: tuple[str, ...] = ()
    """Settings that are read from the device arguments, whatever the driver lists them as."""
    stream_keys: tuple[str, ...] = ()
    """Stream arguments that the driver reads but does not list."""
    gain_reductions: tuple[str, ...] = ()
    """Gain elements that attenuate, which makes the driver's overall gain run backwards."""
    variable_clock: bool = False
    """It lists the rates of its present master clock, but changes the clock to suit a rate."""
    timed_start: bool = False
    """Several receivers start only at a stated hardware time."""
    packets: tuple[int, ...] = ()
    """Samples in a packet, by link format. A longer read joins packets across a loss."""
    zeros: Mapping[str, float] = field(default_factory=dict)
    """By format, the stored value that means 0, where that is not the format's own."""
    blocking: float = 0.0
    """Seconds for which a read of an unplugged radio blocks, whatever its timeout."""
    cached_discovery: bool = False
    """It searches only once, so it misses a radio that returns at another USB address."""


_UHD = Quirks(
    device_keys=("num_recv_frames", "recv_frame_size", "num_send_frames", "send_frame_size"),
    variable_clock=True,
    timed_start=True,
)
_BY_DRIVER = {
    "lime": Quirks(packets=(1020, 1360), stream_keys=("latency",)),
    "plutosdr": Quirks(stream_keys=("bufflen",), blocking=5.0, cached_discovery=True),
    # The converter's zero is 127.4, and the driver makes its bytes signed by subtracting 128.
    "rtlsdr": Quirks(zeros={"cs8": -0.6}),
    "sdrplay": Quirks(identity=("mode",), gain_reductions=("IFGR", "RFGR")),
    "uhd": _UHD,
    # UHD's own 16 frames hold 3 ms at 10 MS/s.
    "uhd b200": replace(_UHD, defaults={"num_recv_frames": "256"}),
}


def quirks_of(arguments: Mapping[str, str]) -> Quirks:
    """Those of the radio that a search describes so. Behind SoapyRemote, of the remote driver."""
    driver, model = (
        arguments.get(f"remote:{key}", arguments.get(key, "")) for key in ("driver", "type")
    )
    return _BY_DRIVER.get(f"{driver} {model}") or _BY_DRIVER.get(driver, Quirks())


def identity_of(arguments: Mapping[str, str]) -> dict[str, str]:
    """Of what a search says of a radio with a serial number, the part that finds it again."""
    keys = ("driver", "remote", "remote:driver", "serial", *quirks_of(arguments).identity)
    return {key: arguments[key] for key in keys if key in arguments}
