"""The bank that is oversampled by two, FIR paths, and the merge that restores a band."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import support
from phasebank.blocks import Chain, Channelizer, ExactSynthesizer, Stream, Synthesizer, Zone
from phasebank.design import FirBank, design_bank
from support.banks import analysed, synthesised
from support.harness import BlockContract, Case
from support.peers import require
from support.signals import error_db, level_db, noise, tone

BAND, REAL = Stream(1e6, 100e6), Stream(1e6, 0.0, real=True)


def channels_of(size=8, **options):
    return Channelizer(size, **options).start(BAND)


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: Channelizer(10, oversample=2), 170e3, row=1),
            Case(lambda: Channelizer(6, oversample=2, edges="raw"), -160e3, row=5),
            Case(lambda: Channelizer(8, oversample=2, offset=62.5e3), 140e3, REAL, row=1),
            Case(lambda: Channelizer(7, phase="exact"), 290e3, row=2),
            Case(lambda: Zone(8, 1, phase="exact"), 127e3),
            Case(Synthesizer, 2e3, channels_of(oversample=2, only=[3, 2]), lanes=False),
            Case(
                lambda: Synthesizer(crop=True),
                2e3,
                channels_of(oversample=2, only=[3, 2]),
                lanes=False,
            ),
            Case(Synthesizer, 2e3, channels_of(5, phase="exact"), lanes=False),
        ],
        ids=["fir", "all-pass", "real", "exact", "zone", "merge", "cropped", "exact merge"],
    )
    def case(self, request):
        return request.param


def whole(block, samples):
    return np.concatenate([block(samples), block.flush()], axis=-1)


@given(
    size=st.sampled_from([2, 4, 6, 14, 34, 64, 100]),
    options=st.sampled_from(
        [{"oversample": 2}, {"oversample": 2, "edges": "raw"}, {"phase": "exact"}]
    ),
    real=st.booleans(),
    few=st.booleans(),
    offset=st.sampled_from([0, 0.013]),
    cuts=st.lists(st.integers(0, 900), max_size=4),
)
def test_against_mixing_and_filtering_in_double_precision(size, options, real, few, offset, cuts):
    samples = noise(size * 75 + 3, real=real)
    block = Channelizer(size, only=[0] if few else None, offset=offset, **options)
    got = np.hstack([block(part) for part in np.split(samples, sorted(cuts))])
    centers = block.frequencies
    gains = np.where(real & (centers != 0) & (centers != 0.5), 2, 1)[:, None]
    assert error_db(got, gains * analysed(block.design, samples, centers)) < -110


def test_the_largest_bank_is_right_too():
    samples, block = noise(4096 * 37), Channelizer(8192, oversample=2, passband=0.5, attenuation=40)
    rows = [0, 1, 4097, 8191]
    wanted = analysed(block.design, samples, block.frequencies[rows])
    assert error_db(block(samples)[rows], wanted) < -110


@pytest.mark.parametrize("size", [3, 20])
def test_fir_synthesis_against_double_precision(size):
    rows, block = noise((size, 83)), Synthesizer(phase="exact")
    got, lag = block(rows), round(2 * block.design.delay) + 1
    centers = np.fft.fftfreq(size)
    turned = rows * np.exp(-2j * np.pi * centers * lag)[:, None]
    assert error_db(got, synthesised(block.design, turned, centers)) < -110


@pytest.mark.parametrize("edges", ["clean", "raw"])
def test_the_mask_holds_on_the_output(edges):
    block = Channelizer(12, oversample=2, edges=edges)
    for place in (0, 0.3, -0.5, 0.8, 2.77):
        block.reset()
        levels = np.array([level_db(row[-200:]) for row in block(tone(place / 12, 6000))])
        away = abs((place - np.arange(12) + 6) % 12 - 6)
        assert abs(levels[away <= 0.8]).max() <= 0.1
        # Raw edges answer only for what lands in a passband.
        lands = abs((away + 1) % 2 - 1) <= 0.8
        assert levels[(away >= 1.2) & (lands | (edges == "clean"))].max() <= -80


@pytest.mark.parametrize(
    ("size", "stream", "options"),
    [
        (16, BAND, {"phase": "exact"}),
        (2, BAND, {}),
        (6, BAND, {"passband": 0.6, "attenuation": 100}),
        (10, BAND, {"edges": "raw", "ring_out": True}),
        (256, BAND, {"offset": 1234.5}),
        (12, REAL, {}),
        (12, Stream(12.0, real=True), {"offset": 0.5}),
    ],
)
def test_all_channels_merge_to_a_delayed_copy(size, stream, options):
    samples = noise(size * 200, real=stream.real)
    chain = Chain(Channelizer(size, oversample=2, **options), Synthesizer())
    output = chain.start(stream)
    delay = output.delay * stream.rate
    assert (output.rate, output.center, output.real) == (stream.rate, stream.center, stream.real)
    assert delay == pytest.approx(round(delay), abs=1e-3)
    got = whole(chain, samples)[round(delay) :][: len(samples)]
    assert error_db(got, samples) < -65


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("only", "rate"), [([3], 2), ([2, 3], 4), ([0, 1, 2], 4), ([4, 3, 5, 6], 6)]
)
def test_neighbours_merge_at_a_rate_that_holds_them(only, rate, real):
    chain = Chain(Channelizer(16, oversample=2, only=only), Synthesizer(crop=True))
    output = chain.start(Stream(16.0, 100.0, real))
    assert (output.rate, output.center, output.real) == (rate, 100 + np.mean(only), False)
    hertz = np.linspace(max(min(only) - 0.2, 0.85), max(only) + 0.2, 7)
    wave = np.exp(2j * np.pi * np.outer(np.arange(4000) / 16, hertz)).sum(axis=1)
    got = chain(wave.real if real else wave)[-100:]
    seconds = output.seconds(np.arange(250 * rate)[-100:])
    wanted = np.exp(2j * np.pi * np.outer(seconds, hertz - np.mean(only))).sum(axis=1)
    assert error_db(got, wanted) < -65


def test_qpsk_across_a_boundary_comes_back():
    rng, period = np.random.default_rng(3), 12
    symbols = (rng.choice([-1, 1], 2000) + 1j * rng.choice([-1, 1], 2000)) / np.sqrt(2)
    t = np.arange(-24 * period, 24 * period + 1) / period
    pulse = np.sinc(t) * np.kaiser(len(t), 9)
    carrier = tone(2.5 / 16, 2000 * period + len(t))
    wave = signal.upfirdn(pulse, symbols, period)
    chain = Chain(Channelizer(16, oversample=2, phase="exact", only=[2, 3]), Synthesizer())
    delay = round(chain.start(Stream()).delay)
    merged = whole(chain, wave * carrier[: len(wave)])[delay:][: len(wave)]
    got = (merged / carrier[: len(wave)])[24 * period :: period][:2000]
    assert np.sqrt(np.mean(abs(got - symbols) ** 2)) < 0.002


@pytest.mark.parametrize(("size", "oversample"), [(8, 1), (8, 2), (25, 1), (30, 2)])
def test_the_channels_equal_gnu_radios(tmp_path, size, oversample):
    python = ["/usr/bin/python3", "-I"]
    found = subprocess.run([*python, "-c", "import gnuradio.filter"], capture_output=True)
    require(found.returncode == 0, "GNU Radio")
    taps = signal.firwin(9 * size + 4, 1 / size).astype(np.float32) * np.linspace(
        1, 2, 9 * size + 4
    )
    samples = noise(size * 500)
    np.save(tmp_path / "taps.npy", taps)
    np.save(tmp_path / "band.npy", samples)
    script = Path(support.__file__).with_name("gnuradio_channelizer.py")
    subprocess.run([*python, script, tmp_path, str(size), str(oversample)], check=True)
    theirs = np.load(tmp_path / "rows.npy")
    ours = Channelizer(size, taps=tmp_path / "taps.npy", oversample=oversample)(samples)
    # No delay lies between the two. GNU Radio's phase refers to the last sample of a frame.
    phases = np.exp(2j * np.pi * np.arange(size) * (size // oversample - 1) / size)[:, None]
    assert theirs.shape[1] > 450 * oversample
    assert error_db((ours * phases)[:, : theirs.shape[1]], theirs) < -100


@pytest.mark.parametrize("phase", ["linear", "exact"])
@pytest.mark.parametrize(
    "make",
    [
        lambda phase: Channelizer(8, phase=phase),
        lambda phase: Zone(8, 0, phase=phase),
        lambda phase: Zone(8, 0, to_zone=0, phase=phase),
        lambda phase: Chain(Channelizer(8, phase=phase), Synthesizer()),
    ],
)
def test_a_pulse_at_the_very_end_comes_out(make, phase):
    samples = np.repeat([0j, 1], [800, 64])
    assert abs(whole(make(phase), samples)).max() > 0.9


def test_the_default_keeps_its_length():
    assert whole(Channelizer(8), noise(801)).shape == (8, 101)


def test_a_users_taps_merge_once_they_are_given_again():
    split = Channelizer(8, taps=3 * signal.firwin(161, 1 / 4, window=("kaiser", 9)), oversample=2)
    with pytest.raises(ValueError, match="of your own"):
        Synthesizer().start(split.start(BAND))
    samples, chain = noise(4000), Chain(split, Synthesizer(design=split.design))
    delay = round(chain.start(Stream()).delay)
    assert error_db(whole(chain, samples)[delay:][:4000], samples) < -65


def test_bare_rows_merge_when_told_that_they_overlap():
    samples = noise(4000)
    merge = Synthesizer(oversample=2)
    got = whole(merge, whole(Channelizer(8, oversample=2), samples))
    delay = abs(signal.correlate(got, samples)).argmax() - 3999
    assert error_db(got[delay:][:4000], samples) < -65


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: Channelizer(25, oversample=2), "24 or 26"),
        (lambda: Channelizer(8, oversample=4), "1 or 2"),
        (lambda: Channelizer(8, oversample=2, design=design_bank(8)), "4 are needed"),
        (lambda: Channelizer(8, taps=[1.0], design=design_bank(8)), "not both"),
        (lambda: Channelizer(8, taps=[1j, 1]), "real numbers"),
        (lambda: Channelizer(8, taps=[np.nan]), "finite"),
        (lambda: Channelizer(8, taps=[]), "1 to"),
        (lambda: Channelizer(8, taps=np.ones(8), attenuation=90), "attenuation"),
        (lambda: Synthesizer(crop=True).start(channels_of()), "oversample=2"),
        (lambda: Synthesizer().start(channels_of(oversample=2, passband=0.5)), "passband=0.8"),
        (lambda: Synthesizer(attenuation=100).start(channels_of(oversample=2)), "another filter"),
        (lambda: Synthesizer(oversample=2).start(channels_of()), "oversample=1"),
        (lambda: ExactSynthesizer().start(channels_of(oversample=2, edges="raw")), "plain one"),
        (lambda: ExactSynthesizer(design=FirBank([1, 1], 8)).start(channels_of()), "clean edges"),
    ],
)
def test_refusals(call, reason):
    with pytest.raises(ValueError, match=reason):
        call()
