"""What a listener hears, with no server and no clock."""

import numpy as np
import pytest

from phasebank.blocks import Chunk, Stream
from phasebank.blocks.core.stream import Burst
from phasebank.flowgraphs.web.following import RESUME_DELAY, Follower, Scan, muted
from phasebank.flowgraphs.web.listener import AUDIO_RATE, Player, Tuning
from support.signals import noise, tone

RATE = 16_000


def played(mode, squelch, keyed):
    """The RMS of each second's middle, for a call 30 dB above the noise in the `keyed` ones."""
    audio = tone(1000, RATE * len(keyed), rate=RATE, real=True)
    call = 1 + 0.3 * audio if mode == "am" else np.exp(1.5j * audio)
    samples = (0.03 * call * np.repeat(keyed, RATE) + 1e-3 * noise(len(call))).astype(np.complex64)
    player, stream = Player(Tuning(mode, squelch, key=0), Stream(RATE)), Stream(RATE)
    chunks = (Chunk(samples[at : at + 800], at, stream) for at in range(0, len(samples), 800))
    return np.concatenate([[], *(part for chunk in chunks for part in player.play(chunk))])


@pytest.mark.parametrize("mode", ["nfm", "am", "fm"])
@pytest.mark.parametrize("keyed", [(0, 1, 0), (1, 0, 1)])
def test_with_no_squelch_idle_hiss_is_audible_but_far_below_speech(mode, keyed):
    audio = played(mode, False, keyed)
    middles = [
        audio[round((second + 0.3) * AUDIO_RATE) :][: AUDIO_RATE // 4] for second in range(3)
    ]
    levels = np.std(middles, axis=1)
    speech, hiss = levels[np.equal(keyed, 1)].min(), levels[np.equal(keyed, 0)].max()
    assert 0 < hiss < speech / 3


@pytest.mark.parametrize(("threshold", "opens"), [("auto", True), (20.0, True), (40.0, False)])
def test_the_threshold_is_in_decibels_above_the_noise(threshold, opens):
    assert played("nfm", threshold, (0, 1, 0)).any() == opens


def test_the_tail_of_a_squelch_that_does_not_mute_is_silent():
    samples = (1e-3 * noise(RATE) + np.repeat([5e-3, 0], RATE // 2)).astype(np.complex64)
    heard = muted(Chunk(samples, 0, Stream(RATE)), -60).samples
    assert np.array_equal(heard[:7800], samples[:7800]) and not heard[8200:].any()
    steady = Chunk(samples[:8000], 0, Stream(RATE), burst=Burst(-46, ""))
    assert muted(steady, -46).samples.all()


def followed(bursts, silent=(), **scan):
    """The key and mode of each of the bursts, (second, key, dBFS), that a scan plays."""
    follower, heard = Follower(Scan("nfm", {"3": "usb"}, **scan), {1: "am"}.get, lambda _: -60), []
    follower.offer = lambda _: heard.append((follower.following, follower.tuning.mode))
    for second, key, level in bursts:
        samples = np.full(RATE // 10, second not in silent, np.complex64)
        chunk = Chunk(samples, round(second * RATE), Stream(RATE), burst=Burst(level, ""))
        follower.consider(key, 1000 * key, chunk)
    return heard


def test_a_scan_does_not_stop_on_the_hang_time_of_a_call_that_it_missed():
    assert followed([(0, 1, -20), (0.5, 2, -20)], silent=[0]) == [(2, "nfm")]


def test_a_scan_waits_for_a_reply_and_then_moves_on():
    late = 1.2 + RESUME_DELAY
    bursts = [
        (0, 1, -20),
        (0, 2, -20),
        (0.5, 2, -20),
        (1, 1, -20),
        (late, 2, -50),
        (2 * late, 3, -20),
    ]
    assert followed(bursts) == [(1, "am"), (1, "am"), (2, "nfm"), (3, "usb")]
    assert followed(bursts, lockout={1000, 3000}) == [(2, "nfm")] * 3
    assert followed(bursts, hold=3000) == followed(bursts, only=3) == [(3, "usb")]
    assert followed(bursts, threshold=20) == [(1, "am"), (1, "am"), (3, "usb")]


def test_a_channel_that_is_audio_already_is_only_resampled():
    stream, audio = Stream(RATE, real=True), 0.1 * tone(1000, RATE, rate=RATE, real=True)
    parts = Player(Tuning("nfm", True, key=0), stream).play(Chunk(audio, 0, stream))
    heard = np.concatenate(list(parts))[-AUDIO_RATE // 2 :]
    assert 2 * abs(np.fft.rfft(heard)).argmax() == 1000
    assert heard.std() == pytest.approx(audio.std(), rel=0.02)
