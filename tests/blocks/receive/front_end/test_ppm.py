import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from phasebank.blocks import (
    ArraySource,
    AutoPpm,
    Channel,
    Chunk,
    FileSource,
    PpmCorrector,
    Stream,
    measure_ppm,
)
from phasebank.blocks.receive.front_end.channel_list import ChannelList
from phasebank.blocks.receive.front_end.ppm_check import PpmCheck
from phasebank.flowgraphs import Flowgraph
from phasebank.testing import BlockCase, BlockContract, run_block
from support.mistuned import CENTER, PER_PPM, RATE, band, channels, in_turn
from support.recordings import record
from support.signals import error_db, frequency, noise, tone

STREAM = Stream(RATE, CENTER)
OFFSETS = -25_000, -12_500, 6_250, 18_750, 31_250
LISTED, GRID = channels(*OFFSETS), channels(*np.arange(-3, 4) * 12_500)
CALLS = in_turn(*OFFSETS[::2])


@pytest.fixture
def recorded(tmp_path):
    def record(samples):
        samples.tofile(tmp_path / "band.cf32")
        return FileSource(tmp_path / "band.cf32", rate=RATE, center=CENTER)

    return record


def told(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = action()
    return result, " ".join(str(each.message) for each in caught)


class TestCorrector(BlockContract):
    @pytest.fixture(params=[0, 1])
    def case(self, request):
        knots = [(0.0, 20.0), (0.1, 20.0 + 5 * request.param), (0.3, 20.0)]
        stream, shift = replace(STREAM, rate=48e3), 20 * PER_PPM
        tone = None if request.param else 5e3
        return BlockCase(lambda: PpmCorrector(knots), tone, stream, shift=shift, segments=True)


class TestAuto(BlockContract):
    @pytest.fixture
    def case(self):
        return BlockCase(lambda: AutoPpm(LISTED), stream=STREAM, length=1 << 15)


def test_the_correction_follows_its_knots_with_a_continuous_phase():
    knots, seconds = np.array([(0.5, 10), (1.5, 11), (2.0, 9)]), np.arange(3 * RATE) / RATE
    stream = replace(STREAM, channels=(Channel(0, 0), Channel(1, CENTER)))
    (corrector := PpmCorrector(knots)).start(stream)
    rows = corrector(np.ones((2, len(seconds)), complex))
    for row, scale in zip(rows, (PER_PPM, 2 * PER_PPM), strict=True):
        hertz = np.angle(row[1:] * row[:-1].conj()) * RATE / (2 * np.pi)
        assert abs(hertz / scale - np.interp(seconds[1:], *knots.T)).max() < 0.101


def test_a_number_shifts_as_a_file_source_does(recorded):
    source = recorded(samples := noise(50_000))
    (corrector := PpmCorrector(-27.5)).start(STREAM)
    (wanted,) = FileSource(source.path, rate=RATE, center=CENTER, ppm=-27.5).chunks()
    assert error_db(corrector(samples), wanted.samples) < -120


@pytest.mark.parametrize("ppm", [1001, np.nan, [], [(1, 2), (0, 3)], [1, 2]])
def test_a_bad_correction_is_refused(ppm):
    with pytest.raises(ValueError, match="ppm="):
        PpmCorrector(ppm)


@pytest.mark.parametrize("stream", [Stream(RATE), Stream(RATE, CENTER, real=True)])
def test_the_band_must_be_iq_with_a_centre(stream):
    for block in PpmCorrector(1), AutoPpm(LISTED):
        with pytest.raises(ValueError, match="centre is known"):
            block.start(stream)


@pytest.mark.parametrize(
    ("kind", "ppm", "snr"), [("nfm", 50, 25), ("am", -71, 15), ("fsk", 27, 12), ("nfm", 0, 60)]
)
def test_a_recording_is_measured_from_its_start(recorded, kind, ppm, snr):
    source = recorded(band(4, CALLS, ppm, kind=kind, snr=snr))
    knots, said = told(lambda: measure_ppm(source, LISTED))
    assert not said and abs(np.array(knots)[:, 1] - ppm).max() < (3 if kind == "fsk" else 0.5)


def test_the_tones_of_weak_endless_fsk_are_not_taken_for_spurs(recorded):
    bits = np.repeat(np.random.default_rng(0).choice([-1, 1], 4800), 80)
    pager = np.exp(2j * np.pi * np.cumsum(20_000 - 27 * PER_PPM + 4500 * bits) / RATE)
    source = recorded((pager + noise(len(pager))).astype(np.complex64))
    knots, said = told(lambda: measure_ppm(source, channels(20_000, width=20e3)))
    assert not said and abs(np.array(knots)[:, 1] - 27).max() < 3


def test_warming_is_followed_in_a_recording_and_live(recorded):
    samples = band(12, in_turn(*OFFSETS[::2] * 3, seconds=1.25), (35, 55))
    seconds, ppm = np.array(measure_ppm(recorded(samples), LISTED)).T
    assert abs(ppm - (35 + seconds * 20 / 12)).max() < 0.6 and np.ptp(seconds) > 9

    (block := AutoPpm(LISTED)).start(STREAM)
    followed = [(block(second), block.ppm)[1] for second in samples.reshape(12, -1)]
    assert abs(followed - np.linspace(35, 55, 13)[1:])[4:].max() < 3


def test_live_a_call_is_centred_within_half_a_second_and_later_ones_at_once():
    chunks = [Chunk(band(2, [(6_250, 1, 2)], 30, snr=40, spurs=()), 0, STREAM)]
    retuned, later = replace(STREAM, center=CENTER + 1e4), tone(-30 * PER_PPM, 4000, rate=RATE)
    chunks.append(Chunk(later, 3 * RATE, retuned, lost=RATE))
    first, second = run_block(AutoPpm(LISTED), chunks)
    call = first.samples[round(1.5 * RATE) :] * tone(-6_250, RATE // 2, rate=RATE)
    assert abs(frequency(call, RATE)) < 100 and abs(frequency(second.samples, RATE)) < 100


def test_two_answers_are_told_and_a_rough_error_decides(recorded):
    source = recorded(band(3, in_turn(-12_500, 12_500), 50))
    knots, said = told(lambda: measure_ppm(source, GRID))
    assert knots[0][1] == pytest.approx(50 - 12_500 / PER_PPM, abs=0.5)
    assert "but also at" in said and f"ppm='auto:{knots[0][1]:.0f}' or ppm='auto:50'" in said
    knots, said = told(lambda: measure_ppm(source, GRID, near=40))
    assert not said and knots[0][1] == pytest.approx(50, abs=0.5)


def test_live_a_later_call_settles_the_answer():
    (block := AutoPpm(GRID)).start(STREAM)
    before, after = band(4, [(0, 0.5, 1.9), (37_500, 2.1, 3), (-37_500, 3, 4)], 50).reshape(2, -1)
    block(before)
    assert block.ppm < 0
    block(after)
    assert block.ppm == pytest.approx(50, abs=0.5) and not told(block.close)[1]


@pytest.mark.parametrize("calls", [[], in_turn(-12_500, 12_500)], ids=["silence", "neighbours"])
def test_with_no_signal_on_the_list_nothing_is_shifted(recorded, calls):
    source = recorded(band(3, calls, spurs=()))
    knots, said = told(lambda: measure_ppm(source, channels(-25_000, 25_000)))
    assert knots == [(0, 0)] and "no signal" in said and ("ppm='auto:" in said) == bool(calls)


def test_a_long_unlisted_signal_and_an_odd_transmitter_do_not_outvote_the_calls(recorded):
    others = [(42_000, 0, 5), (18_750 + 3000, 3.6, 4.9)]
    knots = told(lambda: measure_ppm(recorded(band(5, CALLS + others, 20)), LISTED))[0]
    assert abs(np.array(knots)[:, 1] - 20).max() < 0.5


def warning_for(samples, listed, recorded, **options):
    """The same from a recording and from a stream."""
    options = {"ppm": 0, "pending": 0, "is_grid": False, "afc": False} | options
    ahead, beside = (PpmCheck(lambda _: ChannelList(listed), **options) for _ in range(2))
    _, said = told(lambda: ahead.examine(recorded(samples)))
    source = ArraySource(samples, rate=RATE, center=CENTER, chunk=1000)
    _, streamed = told(Flowgraph().connect(source, beside).run)
    assert bool(said) == bool(streamed)
    return said


@pytest.mark.parametrize(
    ("calls", "listed", "ppm", "kind"),
    [
        (CALLS, LISTED, 10, "nfm"),
        (CALLS, LISTED, -50, "am"),
        (CALLS[:2], LISTED, 25, "nfm"),
        (in_turn(-25_000, 12_500, 37_500), GRID, -20, "nfm"),
        ([(20_000, 1, 3)], channels(20_000, width=20e3), 27, "fsk"),
    ],
)
def test_a_common_error_is_pointed_out(recorded, calls, listed, ppm, kind):
    said = warning_for(band(4, calls, ppm, kind=kind), listed, recorded, is_grid=listed is GRID)
    assert ("below" if ppm > 0 else "above") in said
    assert abs(int(said.split("ppm=")[1].split()[0].strip(",")) - ppm) <= (
        4 if kind == "fsk" else 1
    )


def test_the_advice_includes_the_correction_that_was_given(recorded):
    assert "ppm=45" in warning_for(band(4, CALLS, 25), LISTED, recorded, ppm=20)
    assert not warning_for(band(4, CALLS, 25), LISTED, recorded, ppm=25, pending=25)


@pytest.mark.parametrize(
    ("calls", "listed"),
    [
        pytest.param(CALLS, LISTED, id="true"),
        pytest.param([], channels(1_000, 19_600, -43_400), id="spurs"),
        pytest.param(in_turn(-22_000), LISTED, id="one transmitter"),
        pytest.param(in_turn(-22_000, 9_250, 31_250), LISTED, id="two of three"),
        pytest.param(in_turn(-22_000, 3_250, 35_250), LISTED, id="each its own"),
        pytest.param(
            in_turn(-25_000, 0, 25_000), channels(-37_500, -12_500, 12_500), id="unlisted"
        ),
        pytest.param(in_turn(26_250), channels(20_000), id="interleaved"),
        pytest.param(in_turn(20_000, 23_000), channels(20_000), id="one of two"),
    ],
)
def test_a_true_radio_is_not_doubted(recorded, calls, listed):
    assert not warning_for(band(4, calls, 1), listed, recorded)


@pytest.mark.parametrize("value", [0, np.nan, 1e30])
def test_odd_samples_give_no_answer(recorded, value):
    samples = np.full(RATE, value, np.complex64)
    assert not warning_for(samples, LISTED, recorded)
    assert told(lambda: measure_ppm(recorded(samples), LISTED))[0] == [(0, 0)]


@pytest.mark.parametrize("seed", range(3))
def test_a_dc_offset_that_wanders_is_no_signal(seed):
    pole = np.exp(-2 * np.pi * 130 / RATE)
    wander = lfilter([np.sqrt(1 - pole**2)], [1, -pole], noise(int(3 * RATE), seed=seed))
    samples = 0.05 + 7e-4 * wander + 1e-3 * noise(len(wander), seed=seed + 9)
    block = AutoPpm(channels(9_000))
    block.start(STREAM)
    block(samples.astype(np.complex64))
    assert block.ppm == 0


def test_an_empty_list_is_refused():
    with pytest.raises(ValueError, match="list at least one"):
        AutoPpm([])


def test_live_silence_is_told_at_the_end():
    (block := AutoPpm(LISTED)).start(STREAM)
    block(band(1, [], spurs=()))
    assert "no signal" in told(block.close)[1]


def test_live_a_lasting_doubt_is_told_once_and_before_the_end(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.front_end.ppm._PATIENCE", 1.0)
    (block := AutoPpm(GRID)).start(STREAM)
    said = told(lambda: block(band(3, in_turn(-12_500, 12_500), 50)))[1]
    assert said.count("but also at") == 1 and not told(block.close)[1]


def test_live_the_answer_outlasts_the_memory_of_spurs(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.front_end.carriers._MEMORY", 24)
    (block := AutoPpm(LISTED)).start(STREAM)
    block(band(4, CALLS, 20))
    assert block.ppm == pytest.approx(20, abs=0.5)


def test_a_recording_in_short_runs_is_sampled_across_them(tmp_path, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.front_end.ppm._MOST", 16)
    samples, size = band(4, CALLS, 20, spurs=()), RATE // 8
    chunks = [
        Chunk(samples[n : n + size - 1], n, STREAM, min(n, 1)) for n in range(0, 4 * RATE, size)
    ]
    record(tmp_path / "band.sigmf-meta", chunks)
    knots = told(lambda: measure_ppm(FileSource(tmp_path / "band.sigmf-meta"), LISTED))[0]
    assert abs(np.array(knots)[:, 1] - 20).max() < 1


def test_the_airband_has_neighbours_a_third_of_25_khz_away():
    assert [ChannelList([(f, 25e3)]).is_step(8333) for f in (120e6, 155e6)] == [True, False]
