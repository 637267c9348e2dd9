"""The block that lists the signals in a sweep."""

import math
import threading
from collections.abc import Iterable
from typing import Any

from ....design.errors import RequestError
from ...core.node import Processor
from ...core.stream import Chunk, Stream, Streams
from ...extract.spec import ChannelSpec
from ...receive.detection.channels import checked_step
from ...receive.detection.spectrogram import fft_size
from ...receive.scanner import MIN_SNR, RESOLUTION, Scanner, channel_for
from ..display.sweep_spectra import SweepSpectra, SweepSpectrum
from ..radio.hops import HopCounter
from ..radio.sweep import SweepSource
from .plateaus import plateaus
from .signals import SignalList, SweptSignal

_MIN_FRAMES = 8
"""FFT lengths in a hop. With fewer, the noise floor is too uncertain."""


class SweepScanner(Processor):
    """Lists each signal of a sweep once, and passes the samples on unchanged.

    A signal wider than half the sample rate must be flat within 9 dB, 5 dB above the floor and at
    most 25 MHz wide. What lies on it is listed only if its spectrum stands 9 dB higher. A signal at
    a hop's DC is measured a third of the rate off centre, so its level includes the passband's
    roll-off there.

    Args:
        sweep: The source that feeds it.
        **detection: As for `Scanner`, which analyses each hop: `min_snr`, `resolution` and so on.

    Raises:
        ValueError: For a value out of range, or one that needs a longer dwell.

    Examples:
        >>> sweep = SweepSource(SoapySource(rate=1e6), (100e6, 100.5e6), sweeps=1)
        >>> Flowgraph().connect(sweep, scanner := SweepScanner(sweep), NullSink()).run()
        >>> all(signal.sweeps == 1 for signal in scanner.signals)
        True
    """

    def __init__(self, sweep: SweepSource, **detection: Any) -> None:
        ignore = detection["ignore"] = list(detection.get("ignore", ()))
        self._sweep, self._scanner = sweep, Scanner(**detection)
        self._resolution = detection.get("resolution", RESOLUTION)
        self._min_snr = detection.get("min_snr", MIN_SNR)
        self._ignored = [x if isinstance(x, ChannelSpec) else ChannelSpec(*x) for x in ignore]
        self._list: SignalList | None = None
        self._lock = threading.Lock()
        if detection.get("min_length", 0) >= sweep.dwell:
            raise RequestError(f"min_length= needs a longer dwell= than {sweep.dwell:g} s")

    @property
    def signals(self) -> list[SweptSignal]:
        """What has been found so far, by frequency."""
        return self.signals_since(-math.inf)

    def signals_since(self, seconds: float) -> list[SweptSignal]:
        """Like `signals`, with only the bursts that end after this time. Any thread may call it."""
        with self._lock:
            return self._list.signals(seconds) if self._list else []

    def plan(self, step: float | None = None) -> list[ChannelSpec]:
        """A channel for each signal, as `Scanner.plan` gives them."""
        step, specs = checked_step(step), []
        for signal in self.signals:
            band = Stream(self._sweep.hops.rate, signal.frequency)
            specs.append(channel_for(signal, band, self._resolution, step))
        specs.sort(key=lambda spec: (spec.frequency, spec.width))
        return list({spec.frequency: spec for spec in specs}.values()) if step else specs

    def counters(self) -> dict[str, int]:
        return {"signals_forgotten": self._list.forgotten if self._list else 0}

    def open(self, streams: Streams) -> None:
        hops = self._sweep.hops
        if hops.length < (least := _MIN_FRAMES * fft_size(streams[0], self._resolution)):
            raise RequestError(
                f"this resolution needs a dwell= of {math.ceil(1e3 * least / hops.rate)}ms; "
                "give that, or a coarser resolution="
            )
        self._scanner.open(streams)
        self._counter, self._list = HopCounter(hops), SignalList(hops)
        self._spectra = SweepSpectra(hops, hops.rate / hops.min_fft)

    def work(self, chunk: Chunk) -> Iterable[Chunk]:
        counter, scanner = self._counter, self._scanner
        counter.count(chunk)
        if counter.begins:
            scanner.start(chunk.stream)
        scanner.work(chunk)
        if counter.ends:
            scanner.finish()
            with self._lock:
                assert self._list and chunk.stream.center is not None
                self._list.add(scanner.signals, chunk.stream.center, counter.sweep, counter.hop)
        self._add_plateaus(self._spectra.add(chunk))
        return (chunk,)

    def finish(self) -> Iterable[Chunk]:
        if self._list and not self._spectra.sweeps:
            self._add_plateaus(self._spectra.so_far())
        return ()

    def _add_plateaus(self, sweep: SweepSpectrum | None) -> None:
        if sweep is None or self._list is None:
            return
        lowest, spacing = float(self._spectra.frequencies[0]), self._spectra.spacing
        found = [
            signal
            for signal in plateaus(sweep, lowest, spacing, self._sweep.hops)
            if signal.snr >= self._min_snr
            and all(abs(signal.frequency - x.frequency) > x.width / 2 for x in self._ignored)
        ]
        with self._lock:
            self._list.add_plateaus(found)
