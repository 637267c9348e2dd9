"""`phase="zero"`, in every block that takes it."""

import numpy as np
import pytest
from scipy import signal

import phasebank as pb
from phasebank.blocks import (
    Channelizer,
    Chunk,
    Decimator,
    Hilbert,
    Interpolator,
    InverseHilbert,
    Stream,
    Zone,
)
from phasebank.blocks.filters.zero_phase import BackwardAllpass
from phasebank.design import Allpass, design_bank, design_halfband
from phasebank.design.zero_phase import PhaseCorrection
from support.harness import BlockContract, Case, finished
from support.signals import error_db, noise, through

REAL = Stream(1e6, 0.0, real=True)
COPY_DB = -38
"""An error of 0.1 dB, or of 0.2°."""


def allpass(size, **options):
    """The options for all-pass paths, which a short filter would not get from its specification."""
    return {"phase": "zero", "design": design_bank(size, **options)}


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: Channelizer(8, phase="zero"), 255e3, row=2),
            Case(lambda: Channelizer(7, **allpass(7, passband=0.9)), 290e3, row=2, length=1 << 16),
            Case(lambda: Channelizer(4, only=[1], **allpass(4)), 255e3, REAL, length=1 << 15),
            Case(lambda: Zone(4, 1, to_zone=1, **allpass(4)), 255e3, length=1 << 15),
            Case(lambda: Decimator(3, phase="zero"), 50e3),
            Case(lambda: Interpolator(2, phase="zero"), 50e3, REAL),
            Case(lambda: Hilbert(decimate=True, phase="zero", passband=0.8), 200e3, REAL),
        ]
    )
    def case(self, request):
        return request.param


def whole(block, samples):
    return np.concatenate([block(samples), block.flush()], axis=-1)


def burst(frequencies, time, length, seed=0):
    """Tones under one smooth envelope, at any instants."""
    phases = np.random.default_rng(seed).uniform(size=len(frequencies))
    envelope = np.exp(-(((time - length / 2) / (length / 9)) ** 2))
    return envelope * np.exp(2j * np.pi * (np.outer(time, frequencies) + phases)).sum(axis=1)


@pytest.mark.parametrize(("frame", "real"), [(1, False), (1, True), (3, True), (21, False)])
def test_the_backward_run_is_that_of_scipy_however_the_input_is_cut(frame, real):
    allpass = Allpass([(1, 0.3), (1, 0.8), (1, -0.1), (1, 1.6, 0.8)])
    correction, rng = PhaseCorrection.of(allpass, 0, 120), np.random.default_rng(frame)
    samples, results = noise(3000 * frame, real=real), []
    for cuts in ([], np.sort(rng.integers(len(samples), size=40))):
        backward = BackwardAllpass(correction, samples[:0], frame)
        backward.clear(77 * frame)
        results.append(np.concatenate([backward(part) for part in np.split(samples, cuts)]))
    np.testing.assert_array_equal(*results)
    paths = np.pad(samples, (correction.overlap * frame, 0)).reshape(-1, frame).T
    wanted = through(allpass, paths[:, ::-1])[:, ::-1].T.ravel()
    assert len(samples) - len(results[0]) < correction.block * frame
    assert error_db(results[0], wanted[: len(results[0])]) < -115


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("size", "options"),
    [
        (16, {}),
        (16, {"passband": 0.98}),
        (9, {"passband": 0.97, "edges": "raw", "offset": 0.013}),
        (10, {"passband": 0.96, "attenuation": 105}),
        (12, {"passband": 0.985, "attenuation": 25, "only": [2]}),
        (8, {"oversample": 2}),
        (8, {"oversample": 2, "passband": 0.7, "offset": 0.01}),
        (6, {"taps": signal.firwin(6 * 20, 1 / 6, window=("kaiser", 8))}),
        (6, {"design": design_bank(6, phase="linear")}),
    ],
)
def test_a_channel_is_its_signal_at_the_same_instants(size, options, real):
    block, length = Channelizer(size, phase="zero", **options), 3000 * size
    hop, center = block.decimation, 2 / size + options.get("offset", 0)
    offsets = np.linspace(-1, 1, 5) * (block.design.passband / 2 - 0.003) / hop
    band = burst(center + offsets, np.arange(length), length)
    rows = whole(block, band.real if real else band)
    assert rows.shape[1] == length // hop and block.delay == block.output.delay == 0
    row = rows[np.argmin(abs(block.frequencies - center))]
    assert error_db(row, burst(offsets, np.arange(0, length, hop), length)) < COPY_DB


def test_the_cheaper_paths_are_taken():
    kinds = [type(Channelizer(64, passband=p, phase="zero").design).__name__ for p in (0.8, 0.98)]
    assert kinds == ["FirBank", "Bank"]


@pytest.mark.parametrize("size", [16, 21])
def test_nan_is_counted_once_wherever_it_falls_in_a_block(size):
    samples, places = noise(size * 3000), np.arange(7, size * 3000, 3301)
    samples[places] = 0
    wanted = whole(Channelizer(size, **allpass(size, passband=0.95)), samples)
    samples[places] = np.resize([np.nan, 2.0**110], len(places))
    block = Channelizer(size, **allpass(size, passband=0.95))
    with pytest.warns(RuntimeWarning, match="NaN"):
        got = [block(part) for part in np.split(samples, np.arange(1, len(samples), 2999))]
    np.testing.assert_array_equal(np.hstack([*got, block.flush()]), wanted)
    assert block.counters()["nonfinite"] == len(places)


@pytest.mark.parametrize("only", [None, [3]])
def test_both_ends_are_as_if_silence_lay_beyond_them(only):
    samples, options = noise(16 * 500 + 5), {"phase": "zero", "passband": 0.96, "only": only}
    padded = whole(Channelizer(16, **options), np.pad(samples, 16 * 1000))
    assert error_db(whole(Channelizer(16, **options), samples), padded[:, 1000:1501]) < -80


def test_the_samples_before_a_gap_are_all_given():
    samples, stream = noise(8000), Stream(1e6)
    chunks = [Chunk(samples[:4003], 0, stream), Chunk(samples[5000:], 5000, stream, lost=997)]
    results = finished(Channelizer(8, **allpass(8)), chunks)
    gap = next(place for place, chunk in enumerate(results) if chunk.lost)
    before = np.hstack([chunk.samples for chunk in results[:gap]])
    np.testing.assert_array_equal(
        before, whole(Channelizer(8, **allpass(8)), samples[:4003])[:, :500]
    )
    assert (results[gap].index, results[gap].lost, results[-1].end) == (625, 125, 1000)


def test_antennas_keep_the_phase_between_them():
    samples = noise(8000)
    first, second = whole(Channelizer(8, **allpass(8)), np.outer([1, 1j], samples))
    assert error_db(second, 1j * first) < -120
    np.testing.assert_array_equal(first, pb.split(samples, 8, **allpass(8)).samples)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Channelizer(8, phase="zero"),
        lambda: Channelizer(8, **allpass(8)),
        lambda: Zone(5, 1, **allpass(5)),
        lambda: Decimator(4, phase="zero"),
        lambda: Hilbert(phase="zero", decimate=True),
    ],
)
def test_no_output_waits_for_more_than_the_look_ahead(make):
    block, given, waits = make(), 0, []
    step = block.decimation
    for count in range(step, 2 * block.look_ahead + 50, step):
        given += block(np.zeros(step)).shape[-1]
        waits.append(count - given * step)
    assert block.look_ahead - 2 * step <= max(waits) <= block.look_ahead


@pytest.mark.parametrize("passband", [0.8, 0.96, 0.98])
@pytest.mark.parametrize("real", [False, True])
def test_a_zone_moves_without_delay(passband, real):
    time, offsets = np.arange(24_000), np.linspace(-1, 1, 5) * (passband / 2 - 0.003) / 8
    band, moved = (burst(zone / 8 + offsets, time, len(time)) for zone in (1, 3))
    got = whole(Zone(8, 1, to_zone=3, passband=passband, phase="zero"), band.real if real else band)
    assert error_db(got, moved.real if real else moved) < COPY_DB + 6


@pytest.mark.parametrize(
    ("factor", "options"),
    [(2, {}), (100, {}), (6, {"edges": "raw"}), (2, {"design": design_halfband()}), (1, {})],
)
def test_a_rate_change_keeps_the_waveform_and_its_time(factor, options):
    length, frequencies = 1000 * factor, np.linspace(-0.39, 0.39, 5) / factor
    fast, slow = (burst(frequencies, np.arange(0, length, step), length) for step in (1, factor))
    for block, samples, wanted in ((Decimator, fast, slow), (Interpolator, slow, fast)):
        got = whole(block(factor, phase="zero", **options), np.array([samples, 2 * samples]).real)
        assert error_db(got, np.array([wanted, 2 * wanted]).real) < COPY_DB


@pytest.mark.parametrize(
    ("factor", "passband", "attenuation"), [(17, 0.99, 130), (13, 0.988, 70), (3, 0.05, 130)]
)
def test_the_sharpest_and_the_narrowest_filters_find_a_correction(factor, passband, attenuation):
    options = {"passband": passband, "attenuation": attenuation, "phase": "zero"}
    time, frequencies = np.arange(6000 * factor), np.array([-0.499, 0.3]) * passband / factor
    got = whole(Decimator(factor, **options), burst(frequencies, time, len(time)))
    assert error_db(got, burst(frequencies, time[::factor], len(time))) < -48


@pytest.mark.parametrize("decimate", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"form": "even"}, {"band": (0.02, 0.2)}, {"attenuation": 20}]
)
def test_the_analytic_signal_is_that_of_scipy(options, decimate):
    sound = burst([0.025, 0.1, 0.19], np.arange(6000), 6000).real
    wanted = signal.hilbert(sound)
    if decimate:
        wanted = (wanted * (-1j) ** np.arange(6000))[::2]
    got = whole(Hilbert(phase="zero", decimate=decimate, **options), sound)
    assert error_db(got, wanted) < (-55 if "attenuation" in options else -75)


def test_an_extractor_takes_it_as_exact_phase():
    band = burst([0.1, 0.104], np.arange(20_000), 20_000)
    (zero,), (exact,) = (
        pb.extract(band, [(0.1, 0.01)], rate=1, phase=p) for p in ("zero", "exact")
    )
    np.testing.assert_array_equal(zero.samples, exact.samples)
    assert error_db(zero.samples, burst([0, 0.004], zero.times, 20_000)) < COPY_DB


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: design_bank(8, phase="zero"), "causal"),
        (lambda: Channelizer(8, phase="none"), "'exact' or 'zero'"),
        (lambda: Channelizer(8, phase="zero", attenuation=5), "from 20 dB"),
        (lambda: Decimator(8, phase="zero", attenuation=5), "from 20 dB"),
        (lambda: Hilbert(phase="zero", attenuation=5), "from 20 dB"),
        (lambda: InverseHilbert(phase="zero"), "'nonlinear' or 'linear'"),
        (
            lambda: pb.merge(pb.split(noise(800), 8, **allpass(8, edges="raw")), exact=True),
            "zero phase",
        ),
    ],
)
def test_what_cannot_have_it_says_so(call, words):
    with pytest.raises(ValueError, match=words):
        call()
