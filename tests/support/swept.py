"""A simulated radio for sweeps, which runs as fast as it is read."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from phasebank.blocks import Chunk, SoapySource, Stream

RATE, SIZE, START_NS = 1.2e6, 20_000, 1_700_000_000 * 10**9


@dataclass
class Emitter:
    """A carrier, or with a width a flat spectrum. `on` says by the sweep's number if it sends."""

    frequency: float
    level: float
    width: float = 0.0
    on: object = lambda sweep: True


class SimulatedRadio(SoapySource):
    """Noise of -40 dBFS, a passband 6 dB down at its edge, a DC offset and a spur.

    `gains` gives the dB at each centre.
    """

    bandwidth, name = None, "radio"

    def __init__(self, emitters=(), *, gains=lambda center: 0, duration=np.inf):
        self._emitters, self._gains, self._end = emitters, gains, duration * RATE
        self._center, self._index, self._sweep = 0.0, 0, 0

    @property
    def stream(self):
        return Stream(RATE, self._center, start_ns=START_NS)

    def streams(self):
        return (self.stream,)

    def retune(self, center, *, settling=None):
        if self._index and center != self._center:
            self._sweep += center < self._center
            self._index += 5 * SIZE
        self._center = center
        return center

    def chunks(self):
        random, offsets = np.random.default_rng(0), fft.fftfreq(SIZE, 1 / RATE)
        passband = 1 - 0.6 * np.sin(np.pi * offsets / RATE) ** 4
        while self._index < self._end:
            power, lines = np.full(SIZE, 1e-4 / SIZE), np.zeros(SIZE)
            for each in (each for each in self._emitters if each.on(self._sweep)):
                distance = abs(self._center + offsets - each.frequency)
                if each.width:
                    share = RATE / SIZE / each.width
                    power[distance < each.width / 2] += share * 10 ** (each.level / 10)
                elif distance.min() < RATE / SIZE:
                    lines[distance.argmin()] += 10 ** (each.level / 20)
            noise = random.standard_normal(2 * SIZE).view(complex) * np.sqrt(power / 2)
            spectrum = (noise + lines) * passband * 10 ** (self._gains(self._center) / 20)
            spectrum[[0, SIZE // 8]] += 0.05, 0.003
            self._index += SIZE
            samples = fft.ifft(spectrum.astype(np.complex64), norm="forward")
            yield Chunk(samples, self._index - SIZE, self.stream)

    def counters(self):
        return {}

    def stop(self):
        self._end = 0

    close = stop
