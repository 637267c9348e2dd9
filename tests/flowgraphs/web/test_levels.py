import numpy as np

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.flowgraphs.web.levels import LevelTap
from phasebank.flowgraphs.web.spectrum import SpectrumTap


def test_with_no_band_a_rise_is_activity_and_so_is_whatever_passes_a_squelch():
    tap = LevelTap(SpectrumTap(None))

    def send(key, index, amplitude):
        stream = Stream(1000, channels=(Channel(key, key * 1e3),), lane=key)
        tap.write(Chunk(np.full((1, 100), amplitude, np.complex64), index, stream))
        return tap.read()[key]["last_active"] is not None

    assert [send(0, 0, 0.1), send(0, 100, 0.2), send(0, 200, 0.3)] == [False, False, True]
    assert not send(1, 0, 1)
    send(0, 900, 0.3)
    assert send(1, 100, 1)
