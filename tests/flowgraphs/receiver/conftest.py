import numpy as np
import pytest

from phasebank.blocks import Chunk, Stream
from support.air import RATE, air, amplitude, voice
from support.periods import NOON
from support.recordings import record


@pytest.fixture(scope="session")
def samples():
    """At 155 MHz: a carrier at 30 dB 100 kHz below, and FM at 25 and 14 dB 50 and 150 kHz above."""
    carrier = np.full(RATE // 2, amplitude(30, 10e3))
    signals = (-100e3, 1.2, carrier), (50e3, 1.1, voice(0.6, 25)), (150e3, 1.3, voice(0.4, 14))
    return (0.01 * air(2, *signals)).astype(np.complex64)


@pytest.fixture
def band(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record("band.sigmf-meta", [Chunk(samples, 0, Stream(RATE, 155e6, start_ns=NOON))])
    return "band.sigmf-meta"
