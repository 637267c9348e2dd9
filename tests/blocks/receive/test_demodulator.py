import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import Chain, Channel, Chunk, Demodulator, Extractor, Squelch, Stream
from support.harness import BlockContract, Case, finished
from support.signals import error_db, level_db, noise, tone

RATES = {
    "am": 12_500,
    "sam": 12_500,
    "nfm": 15_625,
    "fm": 25e3,
    "wfm": 250e3,
    "usb": 7500,
    "lsb": 7500,
    "cw": 625,
}
ELLIPTIC_DB = 44.91
MIXED = {0: "usb", 1: "am", 2: "nfm", 3: "sam"}


def rows(*keys, rate=16e3):
    return Stream(rate, 100e6, channels=tuple(Channel(key, 25e3 * key) for key in keys))


def demodulated(mode, samples, rate, **options):
    block = Demodulator(mode, rate=rate, **options)
    return np.concatenate([block(samples), block.flush()], axis=-1)


def sent(mode, pitch, rate, seconds=0.6, deviation=1500):
    """A cosine of this pitch, as the mode sends it. AM and FM are mistuned by 200 Hz."""
    time = np.arange(round(seconds * rate)) / rate
    turn, mistuned = np.exp(2j * np.pi * pitch * time), np.exp(2j * np.pi * 200 * time)
    if mode in ("usb", "lsb", "cw"):
        return {"usb": turn, "lsb": turn.conj(), "cw": np.exp(2j * np.pi * (pitch - 700) * time)}[
            mode
        ]
    return mistuned * (
        1 + 0.8 * turn.real if mode in ("am", "sam") else np.exp(1j * deviation / pitch * turn.imag)
    )


def fitted(audio, pitch, rate=48_000):
    """The cosine's complex amplitude from 0.25 to 0.45 s, and dB from it down to all but DC."""
    at = np.arange(round(0.25 * rate), round(0.45 * rate))
    part, turn = audio[at].astype(float), np.exp(2j * np.pi * pitch * at / rate)
    amplitude = 2 * np.mean(part * turn.conj())
    return amplitude, -error_db(part - part.mean(), (amplitude * turn).real)


def expected(mode, pitch, deviation=1500, deemphasis=None):
    """The complex amplitude from analogue filters, as the manual states them."""
    if mode in ("usb", "lsb", "cw"):
        return 0.7
    if mode == "fm":
        return deviation / (0.8 * RATES[mode])
    if mode == "nfm":
        zpk = signal.ellip(7, 0.05, ELLIPTIC_DB, 300, "high", output="zpk", fs=RATES[mode])
        (highpass,) = signal.freqz_zpk(*zpk, [pitch], fs=RATES[mode])[1]
    else:
        corner = 20 if mode == "wfm" else 100
        (highpass,) = signal.freqs(*signal.butter(2, corner, "high", analog=True), [pitch])[1]
    if mode in ("am", "sam"):
        return 0.6 * 0.8 * highpass
    seconds, full = (750e-6, 5e3) if mode == "nfm" else (deemphasis or 75e-6, 75e3)
    lowpass = abs(1 + 2j * np.pi * 1e3 * seconds) / (1 + 2j * np.pi * pitch * seconds)
    return 0.6 * deviation / full * highpass * lowpass


class TestContract(BlockContract):
    @pytest.fixture(params=["am", "nfm", "mixed"])
    def case(self, request):
        if request.param == "mixed":
            return Case(lambda: Demodulator(MIXED), 1e3, rows(*MIXED), segments=True)
        return Case(lambda: Demodulator(request.param), 1e3, Stream(16e3, 1e8), segments=True)

    # Those two follow a tone through a linear block. The tests below check time and phase.
    test_a_tone_comes_out_where_and_when_the_description_says = None
    test_time_and_phase_are_right_after_a_gap = None


@pytest.mark.parametrize("mode", RATES)
@pytest.mark.parametrize("level", [0, -60, -100])
def test_a_tone_comes_out_clean_and_on_time_at_any_strength(mode, level):
    pitch = 760 if mode == "cw" else 1000
    audio = demodulated(mode, 10 ** (level / 20) * sent(mode, pitch, RATES[mode]), RATES[mode])
    amplitude, sinad = fitted(audio, pitch)
    assert (audio.dtype, len(audio)) == (np.float32, 28_800)
    assert sinad > 65
    wanted = expected(mode, pitch)
    assert abs(amplitude) == pytest.approx(abs(wanted), rel=0.02)
    assert abs(np.angle(amplitude / wanted)) < 2 * np.pi * pitch * 0.1 / RATES[mode]


@pytest.mark.parametrize(
    ("mode", "deemphasis", "pitches"),
    [
        ("nfm", None, [300, 500, 2000, 3000]),
        ("wfm", None, [50, 5000, 15_000]),
        ("wfm", 50e-6, [5000, 15_000]),
        ("fm", None, [20, 2400, 4800]),
        ("am", None, [300, 4500]),
    ],
)
def test_the_response_follows_the_analogue_filters(mode, deemphasis, pitches):
    for pitch in pitches:
        samples = sent(mode, pitch, RATES[mode])
        amplitude, _ = fitted(demodulated(mode, samples, RATES[mode], deemphasis=deemphasis), pitch)
        wanted = expected(mode, pitch, deemphasis=deemphasis)
        assert 20 * np.log10(abs(amplitude / wanted)) == pytest.approx(0, abs=0.15)


def test_flat_fm_is_the_instantaneous_frequency():
    hertz = 2000 * signal.resample(noise(1000, real=True).astype(float), 48_000)
    spectrum = np.fft.rfft(hertz)
    spectrum[0], spectrum[1:] = 0, spectrum[1:] / (1j * np.arange(1, 24_001))
    phase = np.fft.irfft(spectrum)
    audio = demodulated("fm", np.exp(1j * phase[::2]), 24e3)
    assert error_db(audio[500:-500], (hertz - hertz.mean())[500:-500] / 19_200) < -60


@pytest.mark.parametrize("mode", ["usb", "lsb"])
@pytest.mark.parametrize("rate", [3750, 7500, 48e3])
@pytest.mark.parametrize("other", [-100, -300, -1400])
def test_the_other_sideband_is_70_db_down(mode, rate, other):
    both = sent(mode, 1000, rate) + sent(mode, other, rate)
    audio = demodulated(mode, both, rate)
    assert abs(fitted(audio, -other)[0] / fitted(audio, 1000)[0]) < 10 ** (-70 / 20)


def test_broadcast_stereo_leaves_no_pilot_and_no_alias():
    pilot, difference = (sent("wfm", hz, 250e3, deviation=7500) for hz in (19e3, 39e3))
    audio = demodulated("wfm", sent("wfm", 1000, 250e3, deviation=40e3) * pilot * difference, 250e3)
    assert fitted(audio, 1000)[1] > 70


@pytest.mark.parametrize("audio_rate", [8000, 22_050, 96_000])
def test_other_audio_rates(audio_rate):
    audio = demodulated("nfm", sent("nfm", 1000, 15_625), 15_625, audio_rate=audio_rate)
    assert len(audio) == 0.6 * audio_rate
    assert fitted(audio, 1000, audio_rate)[1] > 65


@pytest.mark.parametrize("step", [-40, 40])
def test_am_has_its_level_soon_after_the_strength_changes(step):
    samples = sent("am", 1000, 12_500, seconds=1.6)
    samples[1250:] *= 10 ** (step / 20)
    audio = demodulated("am", samples, 12_500)
    assert abs(audio).max() <= 0.7001
    assert abs(fitted(audio, 1000)[0]) == pytest.approx(0.48, rel=0.25)
    assert abs(fitted(audio[48_000:], 1000)[0]) == pytest.approx(0.48, rel=0.01)


@pytest.mark.parametrize("mode", RATES)
def test_noise_and_silence_never_clip(mode):
    samples = noise(int(RATES[mode]))
    samples[: len(samples) // 2] = 0
    audio = demodulated(mode, samples, RATES[mode])
    assert not audio[:20_000].any()
    assert 0.05 < abs(audio).max() <= 0.7001


@pytest.mark.parametrize("mode", ["am", "nfm", "wfm"])
@pytest.mark.parametrize("snr", [30, 70])
def test_a_squelched_transmission_has_no_click_or_noise_at_its_ends(mode, snr):
    """A bare carrier that is keyed hard: any sound beyond its own hiss is a fault."""
    rate, width = 2 * RATES[mode], 0.8 * RATES[mode]
    samples = noise(int(1.6 * rate)) * 10 ** (-snr / 20)
    on = slice(int(1.1013 * rate), int(1.4021 * rate))
    samples[on] += tone(0.03 * width, on.stop - on.start, rate=rate)
    receiver = Chain(
        Extractor([(0, width)], phase="linear"), Squelch(10, mute=True), Demodulator(mode)
    )
    chunks = finished(receiver, [Chunk(samples, 0, Stream(rate))])
    audio = np.hstack([chunk.samples[0] for chunk in chunks])
    hiss = audio[4800:12_000].std()
    assert abs(audio).max() < max(6 * hiss, 0.003)
    assert not audio[:300].any() and not audio[-1500:].any()
    assert np.count_nonzero(audio) > 0.25 * 48_000


def test_a_sideband_burst_begins_without_a_blast_of_noise():
    samples = 1e-3 * noise(15_000)
    samples[9000:12_000] += tone(1000, 3000, rate=7500)
    chunks = finished(Chain(Squelch(10), Demodulator("usb")), [Chunk(samples, 0, Stream(7500))])
    audio = np.hstack([chunk.samples for chunk in chunks])
    assert level_db(audio[:300]) < -40 and level_db(audio[-1500:]) < -50


@pytest.mark.parametrize("start", range(2560, 2624, 9))
def test_nor_does_cw_wherever_it_starts_in_the_long_frame_of_a_narrow_channel(start):
    samples = 1e-3 * noise(3500)
    samples[start : start + 300] += 1
    receiver = Chain(Squelch(10, mute=True), Demodulator("cw"))
    chunks = finished(receiver, [Chunk(samples, 0, Stream(625))])
    audio = np.hstack([chunk.samples for chunk in chunks])
    before = round((start / 625 - 0.02) * 48_000) - chunks[0].index
    assert abs(audio[:before]).max() < 0.01 < 0.69 < abs(audio).max()


def test_each_row_is_demodulated_as_it_would_be_alone():
    samples = np.array([sent(mode, 1000, 16e3) for mode in MIXED.values()])
    for mode, row, audio in zip(
        MIXED.values(), samples, demodulated(MIXED, samples, 16e3), strict=True
    ):
        assert error_db(audio, demodulated(mode, row, 16e3)) < -100


def test_a_channel_runs_on_unbroken_while_others_come_and_go():
    samples = np.array([sent(mode, 1000, 16e3, seconds=2) for mode in MIXED.values()])
    cuts = {0: [2], 5000: [0, 2], 12_001: [2, 1], 20_000: [0, 1, 2], 32_000: None}
    chunks = [
        Chunk(samples[keys, first:end], first, rows(*keys))
        for (first, keys), end in zip(cuts.items(), list(cuts)[1:], strict=False)
    ]
    got = {key: np.zeros(96_000) for key in MIXED}
    for chunk in finished(Demodulator(MIXED), chunks):
        for channel, row in zip(chunk.stream.channels, chunk.samples, strict=True):
            got[channel.key][chunk.index : chunk.end] = row
    assert error_db(got[2], demodulated("nfm", samples[2], 16e3)) < -100
    for key in (0, 1):
        amplitude, sinad = fitted(got[key][60_000:], 1000)
        assert amplitude == pytest.approx(expected(MIXED[key], 1000), rel=0.02) and sinad > 65


def test_a_lane_may_be_empty_for_a_while_or_end_and_return():
    samples, stream = sent("am", 1000, 16e3)[None], rows(1)
    chunks = [
        Chunk(samples, 0, stream),
        Chunk(samples[:0], 9600, rows()),
        Chunk(samples, 19_200, stream, last=True),
        Chunk(samples, 48_000, rows(5, rate=12e3)),
    ]
    results = finished(Demodulator("am"), chunks)
    assert sum(c.end - c.index for c in results) == 3 * 28_800 + 38_400
    assert all(len(c.samples) == len(c.stream.channels) for c in results)


@pytest.mark.parametrize(
    ("options", "samples", "message"),
    [
        ({"mode": "dmr"}, noise(9), "not a mode"),
        ({"mode": {3: "dmr"}}, noise(9), "not a mode"),
        ({"audio_rate": 48}, noise(9), "from 4k"),
        ({"deemphasis": 75}, noise(9), "10 ms"),
        ({"rate": None}, noise(9), "give rate="),
        ({"mode": "wfm"}, noise(9), "make it wider"),
        ({"mode": "usb", "rate": 2e7}, noise(9), "extract the channel"),
        ({}, noise(9, real=True), "takes IQ"),
    ],
)
def test_refusals(options, samples, message):
    with pytest.raises(ValueError, match=message):
        Demodulator(**{"mode": "am", "rate": 16e3, **options})(samples)
