"""A promised attenuation holds on the kernel's output, however the designer's BLAS rounds."""

import re
import warnings

import numpy as np
import pytest

from phasebank.blocks import Channelizer, Decimator
from phasebank.design import design_bank
from support.rounding import another_machine
from support.signals import level_db, tone

WINDOW = 64


def promised(make, attenuation):
    """What `make` returns, and the dB that it is sure of: as asked, or as its warning says."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = make()
    named = [int(re.search(r"may hold only (\d+) dB", str(w.message))[1]) for w in caught]
    return made, min(named, default=attenuation)


def tones(rng, low, high, length, size):
    """Each tone's offset in spacings, and its samples. A round offset makes periodic errors."""
    offsets = [low, high, *rng.uniform(low, high, 6), *rng.uniform(low, high, 6).round(3)]
    for offset in np.clip(offsets, low, high):
        start = rng.uniform(0.5, 1) * np.exp(2j * np.pi * rng.uniform())
        yield start * np.exp(2j * np.pi * offset / size * np.arange(length)), abs(start)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("size", "passband", "attenuation", "least"),
    [(3, 0.95, 120, 108), (5, 0.98, 100, 97), (5, 0.8, 120, 120)],
)
def test_clean_edges_keep_what_they_promise(size, passband, attenuation, least, seed, tmp_path):
    with another_machine(seed, tmp_path):
        design, sure = promised(
            lambda: design_bank(size, passband=passband, attenuation=attenuation), attenuation
        )
    assert sure >= least
    length = (design.settling(160) // size + WINDOW) * size
    for wave, amplitude in tones(np.random.default_rng(seed), passband / 2, 0.5, length, size):
        for samples in (wave, wave.real)[: 1 + (size > 3)]:
            far = Channelizer(size, design=design)(samples)[2, -WINDOW:]
            assert level_db(far / amplitude) <= -sure


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("size", "passband", "attenuation"), [(3, 0.95, 120), (5, 0.99, 105)])
def test_raw_edges_keep_their_passband_clear(size, passband, attenuation, seed, tmp_path):
    with another_machine(seed, tmp_path):
        design = design_bank(size, passband=passband, attenuation=attenuation, edges="raw")
    window, edge = np.kaiser(4096, 12), passband / 2
    inside = abs(np.fft.fftfreq(len(window))) <= edge
    length = (design.settling(160) // size + len(window)) * size
    for wave, amplitude in tones(np.random.default_rng(seed), edge - 0.02, edge, length, size):
        others = Channelizer(size, design=design)(wave)[1:, -len(window) :] / amplitude
        powers = abs(np.fft.fft(others * window)[:, inside]) ** 2 / (window @ window) / len(window)
        assert 10 * np.log10(powers.sum(axis=1).max()) <= -attenuation


@pytest.mark.parametrize(("passband", "attenuation"), [(0.95, 120), (0.99, 115)])
def test_two_clean_channels_count_the_spur_at_their_edge(passband, attenuation):
    block, sure = promised(
        lambda: Channelizer(2, passband=passband, attenuation=attenuation), attenuation
    )
    length = 2 * (block.design.settling(160) // 2 + WINDOW)
    for wave, amplitude in tones(np.random.default_rng(0), 0.25, passband / 2, length, 2):
        block.reset()
        assert level_db(block(wave)[1, -WINDOW:] / amplitude) <= -sure


def test_a_sum_of_thousands_of_paths_keeps_a_deep_stopband():
    block = Decimator(5003, attenuation=130)
    for zones in (0.6, 1.0, 1.13, 2.0):
        block.reset()
        wave = tone(zones / 5003, 100 * 5003)  # A whole number of periods.
        outputs = [block(wave) for _ in range(block.settling(150) // len(wave) + 2)]
        assert level_db(outputs[-1]) < -130


def test_the_perturbation_is_enough_to_find_another_filter(tmp_path):
    delays = []
    for seed in range(2):
        with another_machine(seed, tmp_path):
            delays.append(design_bank(3, passband=0.95, attenuation=125, edges="raw").delay)
    assert delays[0] != delays[1]


def test_a_design_from_the_cache_warns_again():
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"may hold only 1(09|10) dB with 3 channels"):
            design_bank(3, passband=0.95, attenuation=120)
