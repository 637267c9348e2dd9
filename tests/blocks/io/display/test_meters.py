import io
import itertools
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.io.display.activity import ActivityMeter
from phasebank.blocks.io.display.history import ROWS, History
from phasebank.blocks.io.display.meters import SpectrumMeter
from phasebank.blocks.io.display.readings import Reading
from phasebank.blocks.io.display.spectra import Framer
from support.signals import noise, tone

BAND = Stream(1.024e6, 100e6)


def measured(meter, *chunks):
    for chunk in chunks:
        meter.measure(chunk)
    return meter.read()


def loudest(reading):
    """The time, frequency and level in dB of the strongest cell."""
    rows, columns = reading.table.shape
    row, column = np.unravel_index(np.nanargmax(reading.table), (rows, columns))
    time = np.interp(row + 0.5, [0, rows], reading.times)
    frequency = np.interp(column + 0.5, [0, columns], reading.band)
    return time, frequency, 10 * np.log10(reading.table[row, column])


@pytest.mark.parametrize(("real", "offset"), [(False, -200e3), (False, 511e3), (True, 200e3)])
def test_a_tone_stands_at_its_frequency_and_level(real, offset):
    stream = replace(BAND, real=real)
    samples = 0.1 * tone(offset, 8192, rate=stream.rate, real=real)
    reading = measured(SpectrumMeter(stream, 1024), Chunk(samples, 0, stream))
    assert loudest(reading)[1:] == pytest.approx((100e6 + offset, -20), abs=0.01)
    assert reading.mean.max() == pytest.approx(0.01, rel=1e-3)


def test_a_short_burst_keeps_its_level_and_time_in_a_long_stream():
    meter, quiet = SpectrumMeter(BAND, 64), 1e-3 * noise(50_000)
    for index in range(0, 2_000_000, len(quiet)):
        samples = quiet.copy()
        if index == 700_000:
            samples[:128] = tone(160e3, 128, rate=BAND.rate)
        meter.measure(Chunk(samples, index, BAND))
    reading = meter.read()
    assert ROWS // 2 <= len(reading.table) <= ROWS
    assert not np.isnan(reading.table).any()
    assert loudest(reading) == pytest.approx((700_064 / BAND.rate, 100.16e6, 0), abs=3e-3)


@given(st.lists(st.integers(0, 40_000), max_size=6))
def test_any_chunking_gives_the_same_picture(cuts):
    samples, edges = noise(40_000), [0, *sorted(cuts), 40_000]
    parts = [Chunk(samples[a:b], a, BAND) for a, b in pairwise(edges)]
    whole = measured(SpectrumMeter(BAND, 32), Chunk(samples, 0, BAND))
    pieces = measured(SpectrumMeter(BAND, 32), *parts)
    np.testing.assert_allclose(pieces.table, whole.table, rtol=1e-3)
    assert pieces.times == pytest.approx(whole.times)


def test_a_gap_stays_blank_and_time_goes_on():
    chunks = Chunk(noise(10_240), 0, BAND), Chunk(noise(10_240), 30_720, BAND, lost=20_480)
    reading = measured(SpectrumMeter(BAND, 256), *chunks)
    times = np.linspace(*reading.times, len(reading.table))
    blank = times[np.isnan(reading.table).all(axis=1)]
    assert (blank[0], blank[-1], times[-1]) == pytest.approx((0.01, 0.03, 0.04), abs=3e-4)


def test_a_retune_widens_the_band_but_begins_a_scrolling_picture_anew():
    later = replace(BAND, center=102e6)
    chunks = Chunk(noise(4096) / 100, 0, BAND), Chunk(tone(0.25, 4096), 4096, later)
    whole = measured(SpectrumMeter(BAND, 1024), *chunks)
    assert whole.band == pytest.approx((99.488e6, 102.512e6), abs=1e3)
    assert loudest(whole)[1:] == pytest.approx((102.256e6, 0), abs=3e3)
    scrolling = measured(SpectrumMeter(BAND, 1024, span=1), *chunks)
    assert scrolling.band == pytest.approx((101.488e6, 102.512e6), abs=1e3)


def test_nan_blanks_its_own_moment_only():
    samples = noise(8192)
    samples[4000] = np.nan
    reading = measured(SpectrumMeter(BAND, 256), Chunk(samples, 0, BAND))
    assert np.isnan(reading.table).any(axis=1).sum() == 2
    assert np.isfinite(reading.mean).all()


def test_history_with_a_span_keeps_the_newest():
    history = History(1, 0.001, span=2.0)
    for second in range(20):
        history.add(second, 0.001, np.full((1000, 1), second, np.float32), slice(None))
    table, times = history.read()
    assert times == pytest.approx((18, 20))
    assert (table[0, 0], table[-1, 0]) == (18, 19)


def test_channels_of_any_rate_stand_in_order_of_frequency_and_in_step():
    fast = Stream(16e3, 1e6, channels=(Channel(0, 5e3, "high"), Channel(1, -5e3, "low")))
    slow = Stream(1.6e3, 1e6, channels=(Channel(2, 0.0, "middle"),), lane=1)
    levels = np.array([[1], [0.1]], np.complex64) * np.ones(16_000, np.complex64)
    late = np.full((1, 800), 0.01, np.complex64)
    reading = measured(ActivityMeter(slow), Chunk(late, 800, slow), Chunk(levels, 0, fast))
    assert reading.channels == [(995e3, "low"), (1e6, "middle"), (1005e3, "high")]
    assert reading.times == pytest.approx((0, 1))
    np.testing.assert_allclose(reading.table[50:], [[1e-2, 1e-4, 1]] * 50, rtol=1e-5)
    assert np.isnan(reading.table[:50, 1]).all()


def test_a_reading_crosses_a_pipe_whole_or_not_at_all():
    reading, pipe = measured(SpectrumMeter(BAND, 64), Chunk(noise(999), 0, BAND)), io.BytesIO()
    reading.send(pipe)
    received = Reading.receive(io.BytesIO(pipe.getvalue()))
    np.testing.assert_array_equal(received.table, reading.table)
    np.testing.assert_array_equal(received.mean, reading.mean)
    assert tuple(received.band) == reading.band
    assert Reading.receive(io.BytesIO(pipe.getvalue()[:-1])) is None


@pytest.mark.parametrize(("size", "hop"), [(16, 8), (16, 16), (16, 100)])
def test_frames_do_not_depend_on_the_chunks(size, hop):
    framer, starts = Framer(size, hop), []
    cuts = [0, *sorted(np.random.default_rng(hop).integers(0, 1000, 60)), 1000]
    for begin, end in itertools.pairwise(cuts):
        frames, first = framer.cut(Chunk(np.arange(begin, end), begin, BAND))
        if frames is not None:
            assert frames[0, 0] == first and (np.diff(frames) == 1).all()
            starts += frames[:, 0].tolist()
    assert starts == list(range(0, 1001 - size, hop))


def test_channels_beyond_the_limit_are_told_of(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.display.activity.MAX_CHANNELS", 2)
    stream = Stream(channels=tuple(Channel(k, k) for k in range(3)))
    with pytest.warns(UserWarning, match="shows the first 2 channels"):
        reading = measured(ActivityMeter(stream), Chunk(noise((3, 64)), 0, stream))
    assert reading.table.shape[1] == 2
