"""The thread that reads a radio. It never blocks on the graph, so the driver does not overflow."""

import threading
import time
from collections import deque
from dataclasses import replace

from ....design.errors import RequestError
from ...core.duration import index_at
from ...core.stream import Stream
from . import library
from .library import END_ABRUPT, OVERFLOW, RX, TIMEOUT
from .packer import Packer
from .radio import POLL_INTERVAL, Radio
from .settings import Settings
from .timeline import Timeline

# Seconds between tries to reconnect.
_RETRY = 0.25


class Receiver(threading.Thread):
    """Opens a radio at once, and when started reads it into `packer.backlog`.

    Attributes:
        stream: The description of the samples as the radio is now tuned.
        notes: Warnings for another thread to issue, since printing here could block.
        error: What ended the reading, if anything did.
        in_read_since: The host time at which the read in progress began, if there is one.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        duration: float | None,
        buffer: float,
        timeout: float,
        reconnect: bool,
    ) -> None:
        super().__init__(name="SoapySource reader", daemon=True)
        self._settings = _with_serial(settings) if reconnect else settings
        self._reconnect = reconnect
        radio = Radio(self._settings, RX)
        self._radio: Radio | None = radio
        self.encoding = radio.encoding
        self.stream = Stream(radio.tuner.rate, radio.tuner.center, self.encoding.real)
        self.length = None if duration is None else index_at(duration, self.stream.rate)
        self.stall_timeout = timeout + radio.mtu / self.stream.rate
        self.timeline = Timeline(self.stream.rate)
        self.packer = Packer(self.stream, size=self.encoding.size, mtu=radio.mtu, seconds=buffer)
        self.notes = deque(radio.tuner.notes)
        self.error: Exception | None = None
        self.in_read_since: float | None = None
        self.overflows = self.errors = self.reconnects = 0
        self.stopping = threading.Event()
        self._control = threading.Lock()
        self._warned: set[str] = set()

    def run(self) -> None:
        try:
            radio = self._radio
            if radio:
                radio.activate()
            while radio and (symptom := self._read(radio)):
                radio = self._recover(symptom)
        except Exception as error:
            self.error = error
        finally:
            self.packer.flush()
            self.packer.backlog.end()

    def retune(self, center: float) -> float:
        with self._control:
            if self._radio is None:
                raise RuntimeError("the radio is not connected, so it cannot be retuned")
            settings, tuner = replace(self._settings, center=center), self._radio.tuner
            tuner.notes.clear()
            tuner.tune(center)
            self._settings = settings
            self.notes.extend(tuner.notes)
            self._relabel(self.timeline.index_at(time.monotonic()), tuner.center)
            return tuner.center

    def release(self) -> None:
        with self._control:
            radio, self._radio = self._radio, None
        if radio:
            radio.close()

    def _read(self, radio: Radio) -> str | None:
        """Read to the end and return None, or until the radio stalls and return the symptom."""
        timeline, silent_since = self.timeline, None
        while not self.stopping.is_set() and (self.length is None or timeline.index < self.length):
            self.in_read_since = began = time.monotonic()
            count, flags, time_ns = radio.read(*self.packer.free_space())
            self.in_read_since, now = None, time.monotonic()
            if count > 0:
                silent_since = None
                self._take(count, time_ns, now)
                if flags & END_ABRUPT:
                    self._note_loss(OVERFLOW)
                continue
            # From the first failed read, so that a suspended host is not taken for a stall.
            silent_since = silent_since or now
            if now - silent_since > self.stall_timeout:
                return library.explain(count) if count else "empty reads"
            if count not in (0, TIMEOUT):
                self._note_loss(count)
            if now - min(silent_since, began) > POLL_INTERVAL / 2:
                self.packer.flush()
            if now - began < 1e-3 and now > silent_since:
                time.sleep(1e-3)  # Some drivers ignore the timeout, and this loop would spin.
        return None

    def _take(self, count: int, time_ns: int | None, now: float) -> None:
        self.packer.add(self.timeline.place(count, time_ns, now), count, time_ns)
        if self.timeline.estimated:
            self._warn_once(
                "the radio lost samples and gave no time for them, so the lengths of its gaps are "
                "estimates from this computer's clock"
            )
        if time_ns is None and self.timeline.lag > self.stall_timeout:
            self._warn_once(
                "the radio gives fewer samples than its rate, and may be losing some without "
                "saying so; try a lower rate"
            )

    def _note_loss(self, code: int) -> None:
        if code == OVERFLOW:
            self.overflows += 1
        else:
            self.errors += 1
        self.timeline.interrupt()

    def _recover(self, symptom: str) -> Radio | None:
        """The radio when it is back, or None if a stop comes first."""
        stalled = f"the radio gave no samples for {self.stall_timeout:.2g} s ({symptom})"
        if not self._reconnect:
            raise TimeoutError(f"{stalled}; check its cable and power, or pass reconnect=True")
        self.notes.append(f"{stalled}; waiting for it to come back")
        self.packer.flush()
        self.release()
        self.timeline.interrupt(new_clock=True)
        while not self.stopping.wait(_RETRY):
            if radio := self._reopen():
                self._adopt(radio)
                return radio
        return None

    def _reopen(self) -> Radio | None:
        radio = None
        try:
            radio = Radio(self._settings, RX)
            radio.activate()
        except (RequestError, OSError):
            if radio:
                radio.close()
            return None
        return radio

    def _adopt(self, radio: Radio) -> None:
        with self._control:
            self._radio = radio
            if (radio.tuner.rate, radio.encoding) != (self.stream.rate, self.encoding):
                raise RuntimeError("the radio came back with another rate or format; start again")
            self._relabel(self.timeline.index, radio.tuner.center)
        self.reconnects += 1
        self.notes.append("the radio is back")

    def _relabel(self, index: int, center: float) -> None:
        if center != self.stream.center:
            self.stream = replace(self.stream, center=center)
            self.packer.retunes.append((index, center))

    def _warn_once(self, note: str) -> None:
        if note not in self._warned:
            self._warned.add(note)
            self.notes.append(note)


def _with_serial(settings: Settings) -> Settings:
    """Add the radio's serial number, so that a reconnect cannot open a different radio."""
    found = library.find(settings.device)
    if not found or not found[0].get("serial"):
        return settings
    return replace(settings, device=f"{settings.device},serial={found[0]['serial']}".lstrip(","))
