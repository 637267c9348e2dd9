"""Opens the radio that settings name, at once or when it appears, and always the same one."""

import threading
from contextlib import suppress
from dataclasses import replace

from . import library
from .device import Device
from .quirks import identity_of, quirks_of
from .radio import Radio, UnavailableError
from .rtl_tcp import RtlTcpRadio
from .settings import RTL_TCP, RadioSettings, device_pairs, device_text
from .soapy import SoapyRadio, discover

# Seconds between tries.
_RETRY = 0.25


class Connector:
    """The way to one radio.

    Attributes:
        settings: What the next radio is set to.
        stopping: Set to end a wait, and the run.
    """

    def __init__(self, settings: RadioSettings, *, reconnect: bool) -> None:
        self.settings, self.reconnect = settings, reconnect
        self.stopping = threading.Event()
        self._found: dict[str, str] = {}

    def open(self) -> Radio:
        settings = self.settings
        if settings.device.startswith(RTL_TCP):
            return RtlTcpRadio(settings)
        found = discover(settings.device)
        radio, self._found = SoapyRadio(settings, found), found
        if self.reconnect and found.get("serial"):  # So that no other radio can take its place.
            given = device_pairs(settings.device)
            identity = {k: v for k, v in identity_of(found).items() if k not in given}
            device = f"{settings.device},{device_text(identity)}".strip(",")
            self.settings = replace(settings, device=device)
        return radio

    def wait(self) -> Radio | None:
        """The radio when it can be opened, or None if a stop comes first."""
        searchable = self._refresh_discovery()
        while not self.stopping.wait(_RETRY):
            with suppress(UnavailableError, OSError):
                return self.open()
            if not searchable:
                raise RuntimeError("this radio's driver cannot search for it again; start again")
        return None

    def _refresh_discovery(self) -> bool:
        """Returns whether a search will find the last radio at a new USB address."""
        driver = self._found.get("driver", "")  # A remote driver's cache is out of reach.
        on_usb = self._found.get("uri", "").startswith("usb:")
        if not (on_usb and quirks_of({"driver": driver}).cached_discovery):
            return True
        return not Device.in_use and library.reload_driver(driver)
