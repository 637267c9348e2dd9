import numpy as np
import pytest
from scipy import signal

from phasebank.blocks import Channel, Chunk, Demodulator, Stream, ToneSquelch
from phasebank.blocks.receive.squelch.tone_names import CTCSS, DCS, ToneNames, dcs_word, tone_name
from phasebank.testing import run_block
from support.voice import (
    D023,
    RATE,
    amplitude,
    clock,
    dcs,
    fm,
    hiss,
    keyed,
    rayleigh,
    receive,
    sine,
    speech,
    squelch,
)


def call(t, start, end, under, snr=20):
    return amplitude(snr) * keyed(t, start, end) * fm(800 + 1900 * speech(t) + 300 * under)


def kept(samples, tone, **options):
    return receive(
        samples, squelch("auto", "nfm"), ToneSquelch(tone), Demodulator("nfm"), **options
    )


def heard_in_rows(unders):
    """Each signal as a row of one stream, with no squelch before."""
    rows = np.array([fm(300 * under)[::8] for under in unders], np.complex64)
    stream = Stream(RATE / 8, channels=tuple(Channel(key, float(key)) for key in range(len(rows))))
    block = ToneSquelch()
    assert np.array_equal([c.samples[0] for c in run_block(block, [Chunk(rows, 0, stream)])], rows)
    return ["".join(block.heard.get(key, "")) for key in range(len(rows))]


@pytest.mark.parametrize("error", [0.996, 1, 1.004])
def test_every_tone_is_told_from_its_neighbours(error):
    t = clock(0.7)
    assert heard_in_rows(sine(t, error * tone) for tone in CTCSS) == [f"{f:.1f}" for f in CTCSS]


def test_every_code_is_found_and_named_apart():
    t = clock(0.7)
    assert (dcs_word(0o023), len(DCS)) == (D023, 104)
    assert heard_in_rows(dcs(t, dcs_word(code)) for code in DCS) == [f"D{c:03o}" for c in DCS]


def test_what_is_no_tone():
    t = clock(0.7)
    assert not any(heard_in_rows([sine(t, 134.4), sine(t, 1000), 0.1 * sine(t, 100), 0 * t]))


def test_aliases_of_a_code_match_it():
    inverted = D023 ^ (1 << 23) - 1
    assert ToneNames().name(0, inverted) == "D047"
    assert [ToneNames(name).name(0, D023) for name in ("D047I", "D340")] == ["D047I", "D340"]


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("100.0", [100, "100", "100.0 PL", "100,0 Hz", "CTCSS 100.0"]),
        ("D023", ["d023", "D023N", "023", "023 DPL", "DCS-23"]),
        ("D114I", ["D114I", "114R"]),
    ],
)
def test_spellings(name, spellings):
    assert {tone_name(each) for each in spellings} == {name}


@pytest.mark.parametrize("tone", ["D089", "1750", "", "high", np.nan])
def test_what_is_no_name_is_refused(tone):
    with pytest.raises(ValueError, match="is not a tone"):
        ToneSquelch(tone)


def test_a_wanted_tone_needs_an_fm_channel():
    with pytest.raises(ValueError, match="needs IQ channels"):
        ToneSquelch(100).outputs((Stream(2e6),))


@pytest.mark.parametrize("snr", [5, 25])
@pytest.mark.parametrize("wanted", ["100.0", "D023", "120.5"])
def test_only_the_matching_call_is_kept_and_from_its_start(wanted, snr):
    t = clock(9)
    under = dcs(t, D023) if wanted == "D023" else sine(t, float(wanted))
    others = call(t, 1.2, 2.2, sine(t, 103.5), 30) + call(t, 5, 6, dcs(t, dcs_word(0o25)), 30)
    samples = hiss(t) + others + call(t, 3.2, 3.8, under, snr) + call(t, 7, 8, 0, 30)
    (only,) = kept(samples, wanted)
    plain = kept(samples, None)
    assert [each.burst.tone for each in plain] == [
        "103.5",
        wanted * (wanted != "120.5"),
        "D025",
        "",
    ]
    assert (only.start, only.burst.tone) == (plain[1].start, wanted)
    assert only.burst.level == pytest.approx(plain[1].burst.level, abs=0.1)
    np.testing.assert_allclose(only.audio, plain[1].audio, atol=1e-5)


@pytest.mark.parametrize("size", [999, 16_384, 10**6])
def test_other_users_within_the_hang_time_are_cut_out(size):
    t = clock(6.5)
    ours = call(t, 2.3, 3.3, sine(t, 100)) + call(t, 3.5, 4.3, sine(t, 100))
    theirs = call(t, 1.2, 2.1, 0, 40) + call(t, 4.5, 5.5, sine(t, 88.5), 40)
    (only,) = kept(hiss(t) + ours + theirs, 100, size=size)
    assert only.start == pytest.approx(2.28, abs=0.01)
    assert only.sounding == pytest.approx(1.76, abs=0.03)
    assert only.burst.level == pytest.approx(20 * np.log10(amplitude(20)), abs=0.3)


def test_a_change_of_tone_on_one_carrier_ends_the_call():
    t = clock(4)
    samples = hiss(t) + call(t, 0, 4, np.where(t < 2, sine(t, 100), sine(t, 123)))
    (only,) = receive(samples, ToneSquelch(100))
    assert (only.start, len(only.audio) / 15_625) == pytest.approx((0, 2), abs=0.15)


@pytest.mark.parametrize("wanted", ["88.5", "D023"])
def test_a_fading_call_stays_whole_despite_a_coupling_capacitor(wanted):
    t = clock(6)
    under = dcs(t, D023) if wanted == "D023" else sine(t, 88.5)
    under = signal.lfilter(*signal.butter(1, 4, "high", fs=RATE), under)
    (only,) = kept(hiss(t) + rayleigh(t, 12) * call(t, 1.3, 5.3, under, 14), wanted)
    assert only.sounding > 3.9


def test_a_low_voice_is_no_tone():
    t = clock(8)
    pitch = 2 * np.pi * np.cumsum(115 + 15 * sine(t, 1.3) + 8 * sine(t, 0.37)) / RATE
    voice = sum(np.sin(k * pitch) / k for k in range(1, 12))
    (only,) = kept(hiss(t) + amplitude(30) * keyed(t, 1.2, 7) * fm(500 * voice), None)
    assert only.burst.tone == ""


def test_a_change_to_the_tone_on_one_carrier_begins_the_call():
    t = clock(4)
    samples = hiss(t) + call(t, 0, 4, np.where(t < 2, sine(t, 123), sine(t, 100)))
    (only,) = receive(samples, ToneSquelch(100))
    assert (only.start, len(only.audio) / 15_625) == pytest.approx((2, 2), abs=0.15)


def test_beyond_the_limit_the_first_channels_are_forgotten(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.receive.squelch.tone_squelch.MAX_REMEMBERED", 2)
    assert heard_in_rows([sine(clock(0.7), 100)] * 3) == ["", "100.0", "100.0"]
