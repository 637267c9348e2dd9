"""Samples that belie their extension are questioned, and honest ones are not."""

import numpy as np
import pytest

from phasebank.blocks import FileSource
from phasebank.blocks.io.encoding import Encoding
from phasebank.design.errors import RequestError
from support.recordings import fmt, riff_chunk, samples_of, saved, stream_of, wav
from support.signals import noise, tone

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*local time")

N = 8192
NOISE = noise(N).astype(complex)
SYMBOLS = np.repeat(np.sign(NOISE.real) + 1j * np.sign(NOISE.imag), 8)[:N]
SIGNALS = {
    "noise": NOISE,
    "tone": tone(0.05, N) + 0.01 * NOISE,
    "bursts": tone(-0.137, N) * (np.arange(N) % 2000 > 1500) + 0.05 * NOISE,
    "FSK": np.exp(0.2j * np.cumsum(SYMBOLS.real)) + 0.05 * NOISE,
}
ODD_SIGNALS = {
    "silence": 0 * NOISE,
    "DC": 1j + 0 * NOISE,
    "a quarter of the rate": tone(0.25, N) + 0.01 * NOISE,
    "QPSK": SYMBOLS + 0.002 * NOISE,
    "I alone": tone(0.07, N).real + 0j,
    "ramp": np.linspace(-1, 1, 2 * N).view(complex),
}


def stored(samples, name):
    encoding = Encoding.named(name)
    numbers = samples.real if encoding.real else samples.astype(complex).view(float)
    dtype = f"<{encoding.kind}{encoding.bits // 8}"
    if encoding.kind != "f":
        numbers = np.rint(numbers * encoding.full_scale + encoding.zero)
        numbers = numbers.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return numbers.astype(dtype).tobytes()


@pytest.mark.parametrize(
    ("true", "claimed"),
    [
        ("cf32", "c32"),
        ("cf32", "cs16"),
        ("cf32", "cu8"),
        ("cf32", "cf64"),
        ("cs8", "data"),
        ("cu8", "cs8"),
        ("cs16", "cu16"),
        ("cu16", "cs16"),
        ("cs16", "s16"),
        ("cf32", "f32"),
        ("cu8", "u8"),
        ("cf32", "s16"),
    ],
)
def test_the_likely_type_is_named(tmp_path, true, claimed):
    for name, signal in SIGNALS.items():
        if name == "noise" and claimed in ("s16", "f32", "u8"):
            continue  # White noise is white either way.
        path = saved(tmp_path / f"x_1k.{claimed}", stored(0.2 * signal, true))
        with pytest.warns(UserWarning, match=f"format='{true}'"):
            FileSource(path)
        FileSource(path, format=true)


@pytest.mark.parametrize(
    ("true", "claimed", "level"),
    [
        ("cs16", "cs8", 0.1),
        ("cs16", "cs8", 0.001),
        ("cs8", "cs16", 0.1),
        ("cu8", "cs16", 0.1),
        ("cu8", "cs32", 0.1),
    ],
)
def test_the_wrong_width(tmp_path, true, claimed, level):
    with pytest.warns(UserWarning, match=f"format='{true}'"):
        FileSource(saved(tmp_path / f"x_1k.{claimed}", stored(level * NOISE, true)))


@pytest.mark.parametrize("claimed", ["c32", "cs16", "cu8", "cs8", "f32"])
def test_floats_from_a_quiet_8_bit_radio_with_an_offset(tmp_path, claimed):
    signal = 0.3 * NOISE + 1.3 - 3.5j
    levels = (np.floor(signal.view(float)) + 0.5) / 127.5
    with pytest.warns(UserWarning, match="format='cf32'"):
        FileSource(saved(tmp_path / f"x_1k.{claimed}", levels.astype("<f4").tobytes()))


@pytest.mark.parametrize(
    ("true", "claimed", "signal"),
    [("s8", "u8", 0.95 * tone(0.3, N) * np.exp(0.7j)), ("cs16", "cu16", 2 * tone(0.37, N))],
)
def test_the_wrong_signedness_of_a_strong_fast_tone(tmp_path, true, claimed, signal):
    """Misread, it has no large step, because the true signal has so many."""
    with pytest.warns(UserWarning, match=f"format='{true}'"):
        FileSource(saved(tmp_path / f"x_1k.{claimed}", stored(signal + 0.002 * NOISE, true)))


def test_silence_at_the_start_hides_nothing(tmp_path):
    path = saved(tmp_path / "x_1k.c32", bytes(200_000) + stored(0.1 * np.tile(NOISE, 4), "cf32"))
    with pytest.warns(UserWarning, match="format='cf32'"):
        FileSource(path)


@pytest.mark.parametrize(
    "name", ["cu8", "cs8", "cs16", "cu16", "cs32", "cf32", "cf64", "s16", "f32"]
)
def test_honest_samples_raise_no_doubt(tmp_path, name):
    for signal in (SIGNALS | ODD_SIGNALS).values():
        for level in (0.005, 0.5, 1, 4):
            path = saved(tmp_path / f"x_1k.{name}", stored(level * signal, name))
            assert FileSource(path).length == N


def test_iq_saved_as_audio(tmp_path):
    path = tmp_path / "audio_145825000Hz_12-00-00_15-11-2023.wav"
    saved(path, wav(fmt(), riff_chunk(b"data", stored(0.3 * SIGNALS["tone"], "cs16"))))
    with pytest.warns(UserWarning, match="format='cs16'"):
        assert stream_of(path).real
    stream = stream_of(path, format="cs16")
    assert (stream.real, stream.channels, stream.center) == (False, None, 145.825e6)
    audio = 0.3 * (1 + 1j) * tone(0.01, N).real + 0.02 * NOISE
    assert stream_of(saved(path, wav(fmt(), riff_chunk(b"data", stored(audio, "cs16"))))).real


def test_the_zero_of_unsigned_samples(tmp_path):
    path = saved(tmp_path / "x_1k.cu8", bytes([128, 255]))
    np.testing.assert_allclose(samples_of(path), [(0.5 + 127.5j) / 127.5], rtol=1e-6)
    np.testing.assert_allclose(samples_of(path, zero=128), [127j / 127.5], rtol=1e-6)
    for options in ({"zero": 256}, {"zero": float("nan")}, {"zero": 1, "format": "cs8"}):
        with pytest.raises(RequestError, match="zero="):
            FileSource(path, **options)
