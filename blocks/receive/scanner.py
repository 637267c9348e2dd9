"""The block that lists the signals in a band."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...design.errors import RequestError
from ...design.events import warn
from ..core.block import Block
from ..core.segments import Renaming, Summarizer
from ..core.stream import Samples, Stream, Streams
from ..extract.spec import ChannelSpec
from .detection.channels import Passband, Sizing, band_of, checked_step
from .detection.emissions import EmissionFinder
from .detection.spectrogram import FRAMES, Dwell, Spectrogram, fft_size
from .detection.tracker import Signal, Tracker
from .detection.tracks import Bursts, Track

MIN_SNR, RESOLUTION = -3.0, 750.0


class Scanner(Block, Summarizer):
    """Finds the signals in a band, and passes the samples on unchanged.

    It keeps 4096 signals, and counts older ones as `signals_forgotten`. Beyond 1024 bursts of one
    signal, the closest are joined. Of the samples it keeps one spectrogram, 32 MiB at most, from
    FFTs of 256 to 32768 points.

    Args:
        min_snr: dB by which a signal must exceed the noise in its width. One that raises the
            spectrum by 3 dB has an SNR of 0 dB.
        resolution: The Hz between FFT bins, roughly. Finer bins separate closer signals, and
            coarser ones time bursts more finely.
        min_length: Seconds. Shorter bursts are left out, and so is a signal that has no other.
        ignore: Each a (frequency, width) in Hz or a `ChannelSpec`. A signal whose centre lies in
            one is left out.
        rate: The sample rate in Hz, when called on arrays.
        center: The band's centre in Hz, likewise.

    Raises:
        ValueError: For a value out of range, or an input of several channels.

    Examples:
        >>> noise = np.random.default_rng(0).standard_normal(200_000).view(complex)
        >>> scanner = Scanner(rate=1e6, center=433e6)
        >>> _ = scanner(noise + 1j ** np.arange(100_000)), scanner.flush()
        >>> [round(signal.frequency, -3) for signal in scanner.signals]
        [433250000.0]
    """

    holds_back = True  # No samples, but the last dwell, which `drain` analyses.
    widens_integers = True
    counter_attributes = ("signals_forgotten",)

    def __init__(
        self,
        *,
        min_snr: float = MIN_SNR,
        resolution: float = RESOLUTION,
        min_length: float = 0.0,
        ignore: Iterable[ChannelSpec | tuple[float, float]] = (),
        rate: float | None = None,
        center: float | None = None,
    ) -> None:
        if not abs(min_snr) <= 200:
            raise RequestError(f"min_snr= must be from -200 to 200 dB, not {min_snr:g}")
        if not 0 < resolution < math.inf:
            raise RequestError(f"resolution= must be a positive number of Hz, not {resolution:g}")
        if not 0 <= min_length < math.inf:
            raise RequestError(f"min_length= must be 0 seconds or more, not {min_length:g}")
        self._min_length, self._ignored = min_length, list(map(_range_of, ignore))
        self._min_ratio = 10 ** (min_snr / 10)
        self._resolution, self.array_rate, self._center = resolution, rate, center
        self._tracker = Tracker()

    @property
    def signals(self) -> list[Signal]:
        """What has been found so far, by frequency. On arrays, call `flush` first."""
        return self.signals_since(-math.inf)

    def plan(self, step: float | None = None) -> list[ChannelSpec]:
        """A channel for each signal, with room to spare, as an `Extractor` takes them.

        With a `step` in Hz they lie on its multiples, and signals on the same one share a channel.
        """
        step = checked_step(step)
        specs = [channel_for(s, self.stream, self._resolution, step) for s in self.signals]
        if step:
            widest = {spec.frequency: spec for spec in sorted(specs, key=lambda spec: spec.width)}
            specs = [widest[frequency] for frequency in sorted(widest)]
        return specs

    def reset(self) -> None:
        with self.between_chunks():
            self._tracker = Tracker()
            super().reset()

    def describe(self, stream: Stream) -> Stream:
        return stream

    def setup(self) -> None:
        self._spectrogram = Spectrogram(self.stream, self._resolution)
        self._find = EmissionFinder()
        self.clear_state()

    def clear_state(self) -> None:
        self._spectrogram.seek(self.position)

    def process(self, samples: Samples) -> Samples:
        self._analyse(self._spectrogram.feed(samples if samples.ndim == 1 else samples[0]))
        return samples

    def drain(self) -> Samples:
        if self._spectrogram.is_too_short:
            size = fft_size(self.stream, self._resolution)
            message = f"a run of fewer than {size} samples is too short to scan"
            warn(f"{message}; a coarser resolution= needs as few as 256")
        self._analyse(self._spectrogram.drain())
        return self.stream.zeros(0)

    def signals_since(self, seconds: float) -> list[Signal]:
        """Like `signals`, with only the bursts that end after this time. Any thread may call it."""
        with self.between_chunks():
            return [self._tracker.signal(*each) for each in self.tracks_since(seconds)]

    def tracks_since(self, seconds: float) -> list[tuple[Track, Bursts]]:
        """What `signals_since` is made from, for an `AutoExtractor`."""
        found = []
        for track in self._tracker.listed(seconds):
            bursts = [(a, z) for a, z in track.bursts_since(seconds) if z - a >= self._min_length]
            if bursts and not any(low <= track.frequency <= high for low, high in self._ignored):
                found.append((track, bursts))
        return found

    def _analyse(self, dwells: Iterable[Dwell]) -> None:
        for dwell in dwells:
            found = [Track(e) for e in self._find(dwell) if e.power >= self._min_ratio * e.noise]
            if self.summarized[0] <= dwell.times[-1] + self.stream.delay < self.summarized[1]:
                self._extend(Tracker(found, {band_of(self.stream): dwell.new_seconds}))

    def _extend(self, later: Tracker) -> None:
        self._tracker.extend(later)
        self.signals_forgotten = self._tracker.forgotten

    def settling(self, db: float) -> int:
        """Two dwells: the first only gives the floor that the second compares its own with."""
        return (FRAMES + 2) * fft_size(self.stream, self._resolution)

    def summary(self) -> Any:
        watched = [[*band, seconds] for band, seconds in self._tracker.watched.items()]
        return {"tracks": [track.saved() for track in self._tracker.tracks], "watched": watched}

    def add_summary(self, summary: Any, renaming: Renaming) -> None:
        watched = {(low, high): seconds for low, high, seconds in summary["watched"]}
        with self.between_chunks():
            self._extend(Tracker(map(Track.restored, summary["tracks"]), watched))

    def state_key(self, stream: Stream) -> object:
        return stream.rate, stream.real, stream.frequencies.tolist()

    def check_lanes(self, streams: Streams) -> None:
        if len(streams) > 1 or any(len(stream.frequencies) != 1 for stream in streams):
            raise RequestError(
                "signals are found in one band, and this input has several channels; "
                "give one of them, as with row="
            )

    def describe_array(self, samples: Samples) -> Stream:
        stream = super().describe_array(samples)
        self.check_lanes((stream,))
        return Stream(stream.rate, self._center, stream.real, channels=stream.channels)

    def open(self, streams: Streams) -> None:
        super().open(streams)
        # Load the detector's kernels too, which a frame of silence does not reach.
        burst = np.random.default_rng(0).standard_normal(4096).astype(np.complex64)
        burst[1000:] += 10 * 1j ** np.arange(len(burst) - 1000)
        spectrogram = Spectrogram(Stream(), 1)
        for dwell in [*spectrogram.feed(burst), *spectrogram.drain()]:
            EmissionFinder()(dwell)


def _range_of(ignored: ChannelSpec | tuple[float, float]) -> tuple[float, float]:
    try:
        spec = ignored if isinstance(ignored, ChannelSpec) else ChannelSpec(*ignored)
    except (TypeError, ValueError) as error:
        raise RequestError(
            f"ignore= takes a list of (frequency, width) in Hz, not {ignored!r}: {error}"
        ) from None
    return spec.frequency - spec.width / 2, spec.frequency + spec.width / 2


def channel_for(
    signal: Signal, stream: Stream, resolution: float = RESOLUTION, step: float | None = None
) -> ChannelSpec:
    spacing = stream.rate / fft_size(stream, resolution)
    sizing = Sizing(stream, spacing, 0, stream.rate * (0.5 if stream.real else 0.8), step)
    return ChannelSpec(*sizing.suited(Passband(signal.frequency, signal.width)))
