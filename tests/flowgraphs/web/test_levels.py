import numpy as np

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.flowgraphs.web.levels import LevelTap
from phasebank.flowgraphs.web.spectrum import SpectrumTap


def test_channels_that_arrive_squelched_are_active_while_they_come():
    tap = LevelTap(SpectrumTap(None), lambda _: None)

    def send(key, index):
        stream = Stream(1000, channels=(Channel(key, key * 1e3),), lane=key)
        tap.write(Chunk(np.full((1, 100), 0.1, np.complex64), index, stream))
        return tap.activity.read(key, key * 1e3)["last_active"] is not None

    assert [send(0, 0), send(0, 100), send(1, 0)] == [False, False, False]
    assert [send(0, 900), send(1, 100)] == [True, True]


def test_a_channel_that_leaves_a_pipe_leaves_the_list():
    tap, rows = (
        LevelTap(SpectrumTap(None), lambda _: None),
        [Channel(key, key * 1e3) for key in range(4)],
    )

    def send(lane, *keys, last=False):
        stream = Stream(1000, channels=tuple(rows[key] for key in keys), lane=lane)
        tap.write(Chunk(stream.zeros(0), 0, stream, last=last))
        return sorted(tap.read())

    send(0, 0, 1)
    assert send(-1, 0, 1, 2, 3, last=True) == send(1, 2) == [0, 1, 2, 3]
    assert send(0, 0) == [0, 2, 3]
    assert send(1, 2, last=True) == [0, 3]


def test_of_several_antennas_the_first_gives_the_spectrum():
    tap, stream = SpectrumTap(1024), Stream(100e3, 7e6, channels=(Channel(0, 0), Channel(1, 0)))
    tones = np.exp(2j * np.pi * np.outer([0.25, -0.25], np.arange(20_000))).astype(np.complex64)
    tap.open((stream,))
    tap.write(Chunk(tones, 0, stream))
    rows, low, high = tap.waterfall.read(0, tap.waterfall.count, 0, 1e9, 1024)
    assert rows[-1].argmax() == 768 and rows[-1, 256] < -800 and round(low + high, -3) == 14e6


def test_the_channels_that_were_active_longest_ago_are_forgotten(monkeypatch):
    monkeypatch.setattr("phasebank.flowgraphs.web.activity._MAX_REMEMBERED", 2)
    tap = LevelTap(SpectrumTap(None), lambda _: None).activity
    for key in 0, 1, 0, 2:
        stream = Stream(1000, channels=(Channel(key, 0),))
        tap.write(Chunk(stream.zeros(1), 0, stream))
    assert [bool(tap.read(key, 0)["last_active"]) for key in range(3)] == [True, False, True]
