"""The thread that reads a radio. It never blocks on the graph, so the driver does not overflow."""

import threading
import time
from dataclasses import replace

from ....design.errors import RequestError
from ...core.duration import index_at
from ...core.stream import Channel, Stream
from ..live.clock import Watchdog, host_time
from ..live.timeline import Timeline
from . import library
from .connector import Connector
from .events import EventLog
from .library import END_ABRUPT, OVERFLOW, TIMEOUT
from .packer import Packer, Retune
from .radio import POLL_INTERVAL, Gain, Radio

NOT_CONNECTED = "the radio is not connected"
# The fraction of the sample rate by which a hop may miss its frequency without a warning.
_ROUNDED_TUNING = 0.005
_SYMPTOMS = {0: "empty reads", TIMEOUT: "timeout"}
_CAUSES = {
    "overflow": "the radio overflowed",
    "read_error": "a read from the radio failed",
    "time_jump": "the radio's time jumped",
    "shortfall": "the radio gave fewer samples than the time that passed",
    "outage": "the radio was disconnected",
    "dropped": "the graph fell behind the radio",
    "retune": "the radio was retuned",
}


class RadioReader(threading.Thread):
    """When started, reads a radio into `packer.backlog`.

    Attributes:
        stream: The description of the samples as the radio is now tuned.
        in_read_since: The host time at which the read in progress began, if there is one.
    """

    def __init__(
        self,
        radio: Radio,
        *,
        connector: Connector,
        events: EventLog,
        rows: tuple[Channel, ...] | None,
        duration: float | None,
        buffer: float,
        timeout: float,
    ) -> None:
        super().__init__(name="radio reader", daemon=True)
        self._radio: Radio | None = radio
        self._connector, self._events = connector, events
        self.encoding, self.blocking = radio.encoding, radio.blocking
        self.stream = Stream(radio.rate, radio.center, self.encoding.real, channels=rows)
        self.length = None if duration is None else index_at(duration, radio.rate)
        self.stall_timeout = timeout + radio.mtu / radio.rate
        self.timeline = Timeline(radio.rate, radio.mtu)
        self.packer = Packer(self.stream, size=self.encoding.size, mtu=radio.mtu, seconds=buffer)
        self.in_read_since: float | None = None
        self.overflows = self.errors = self.reconnects = self._dropped = 0
        self._cause: str | None = None
        self._control = threading.Lock()
        self._warned: set[str] = set()
        events.note(*radio.notes)

    def run(self) -> None:
        failure = None
        try:
            radio = self._radio
            while radio:
                try:
                    return self._read(radio)
                except OSError as error:
                    if not self._connector.reconnect:
                        self._events.report("stall", str(error))
                        raise
                    radio = self._recover(error)
        except Exception as error:
            failure = error
        finally:
            self._deliver(final=True)
            self.packer.backlog.end(failure)
            if self._connector.stopping.is_set():  # A close may not have waited for this thread.
                self.release()
        return None

    def retune(self, center: float, settling: float | None = None) -> float:
        with self._control:
            if not (radio := self._radio):
                raise RuntimeError(f"{NOT_CONNECTED}, so it cannot be retuned")
            settings, read = replace(self._connector.settings, center=center), self.timeline.index
            radio.notes.clear()
            tuned = radio.tune(center)
            self._connector.settings = settings
            if settling is None or abs(tuned - center) > _ROUNDED_TUNING * radio.rate:
                self._events.note(*radio.notes)
            start = settled = self.timeline.index_at(host_time())
            seconds = radio.settling + (settling or 0.0)
            if seconds and self.is_alive() and tuned != self.stream.center:
                start = read
                settled = max(settled, read + radio.mtu) + round(seconds * radio.rate)
                if settling is None:
                    self._report("retune", settled - start)
            self._relabel(Retune(start, settled, tuned))
            return tuned

    def adjust(self, gain: Gain | None, ppm: float | None) -> None:
        """Each setting that the radio takes is kept for a reconnection."""
        with self._control:
            if not (radio := self._radio):
                raise RuntimeError(f"{NOT_CONNECTED}, so it cannot be adjusted")
            connector = self._connector
            checked = replace(connector.settings, gain=gain, ppm=ppm)
            checked.tuning(0)
            radio.notes.clear()
            if gain is not None:
                radio.set_gain(gain)
                connector.settings = replace(connector.settings, gain=gain)
            if ppm is not None:
                radio.set_ppm(ppm)
                connector.settings = replace(connector.settings, ppm=ppm)
            self._events.note(*radio.notes)

    def release(self) -> None:
        with self._control:
            radio, self._radio = self._radio, None
        if radio:
            radio.close()

    def _read(self, radio: Radio) -> None:
        """Read to the end of the run. Raises OSError if the radio will not start, or stalls."""
        self.timeline.start(host_time())
        radio.activate()
        silence = Watchdog(self.stall_timeout, radio.blocking)
        while not self._finished():
            self.in_read_since = began = time.monotonic()
            try:
                count, flags, time_ns = radio.read(self.packer.free_space())
            finally:
                self.in_read_since = None
            if count > 0:
                self._take(count, time_ns)
                silence.reset()
                if flags & END_ABRUPT:
                    self._note_loss(OVERFLOW)
                continue
            repeated = silence.elapsed > 0
            if silence.expired():
                raise self._stall(_SYMPTOMS.get(count) or library.explain(count))
            if count not in (0, TIMEOUT):
                self._note_loss(count)
            if silence.elapsed > POLL_INTERVAL / 2 and not self.timeline.holding:
                self._deliver(final=True)
            if repeated and time.monotonic() - began < 1e-3:
                time.sleep(1e-3)  # Some drivers ignore the timeout, and this loop would spin.

    def _finished(self) -> bool:
        complete = self.length is not None and self.timeline.index >= self.length
        return self._connector.stopping.is_set() or (complete and not self.timeline.holding)

    def _take(self, count: int, time_ns: int | None) -> None:
        expected, now = self.timeline.index, host_time()
        index = self.timeline.place(count, time_ns, now)
        full = self.packer.add(index, count, time_ns, now)
        cause, self._cause = self._cause, None
        if cause == "outage":
            self.reconnects += 1
            self._events.announce("reconnect", "the radio is back")
        if index > expected:
            self._report(cause or "time_jump", index - expected)
        if not (full or self.timeline.holding):
            return
        self._deliver()
        if not self.timeline.holding:
            self.packer.keep_time(self.timeline.index, now)
        if self.timeline.in_doubt and self.timeline.lag > self.stall_timeout / 3:
            self._warn_once(
                "the radio gives fewer samples than its sample rate, and may be losing some "
                "without saying so; try a lower rate"
            )

    def _deliver(self, *, final: bool = False) -> None:
        """Queue the samples whose indices are settled. `final` settles and queues them all."""
        gaps = self.timeline.settle(final=final)
        for gap in gaps:
            self._report(gap.cause or "shortfall", gap.length, exact=False)
            self._warn_once(
                "the radio lost samples and gave no time for them, so the lengths of its gaps are "
                "estimates from this computer's clock"
            )
        if final:
            self.packer.flush()
        if not self.timeline.holding:
            self.packer.release(gaps)
            self._report_drops()

    def _note_loss(self, code: int) -> None:
        if code == OVERFLOW:
            self.overflows += 1
        else:
            self.errors += 1
        self._cause = self._cause or ("overflow" if code == OVERFLOW else "read_error")
        self.timeline.interrupt(self._cause)

    def _stall(self, symptom: str) -> TimeoutError:
        message = f"the radio gave no samples for {self.stall_timeout:.2g} s ({symptom})"
        if not self._connector.reconnect:
            message += "; check its cable and power, or pass reconnect=True"
        return TimeoutError(message)

    def _recover(self, error: OSError) -> Radio | None:
        """The radio when it is back, or None if a stop comes first."""
        if self._cause != "outage":  # One message an outage, however often the radio reopens.
            self._events.announce("stall", f"{error}; waiting for it to come back")
        self._cause = "outage"
        self._deliver(final=True)
        self.release()
        self.timeline.interrupt("outage", new_clock=True)
        while True:
            try:
                radio = self._connector.wait()
            except RequestError:  # It took these settings before, so it may be starting up.
                continue
            if radio:
                self._adopt(radio)
            return radio

    def _adopt(self, radio: Radio) -> None:
        with self._control:
            self._radio = radio
            if (radio.rate, radio.encoding) != (self.stream.rate, self.encoding):
                raise RuntimeError("the radio came back with another rate or format; start again")
            self._relabel(Retune(self.timeline.index, self.timeline.index, radio.center))

    def _relabel(self, retune: Retune) -> None:
        if retune.center != self.stream.center:
            self.stream = replace(self.stream, center=retune.center)
            self.packer.retunes.append(retune)

    def _report_drops(self) -> None:
        if (dropped := self.packer.backlog.dropped) > self._dropped:
            self._report("dropped", dropped - self._dropped)
            self._dropped = dropped

    def _report(self, event: str, lost: int, *, exact: bool = True) -> None:
        size = f"{'' if exact else 'about '}{lost:,} samples ({lost / self.stream.rate:.3g} s)"
        self._events.report(event, f"{_CAUSES[event]}: lost {size}", lost)

    def _warn_once(self, note: str) -> None:
        if note not in self._warned:
            self._warned.add(note)
            self._events.note(note)
