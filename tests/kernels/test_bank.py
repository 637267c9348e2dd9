"""The bank's kernels with arbitrary sections, against scipy and numpy in float64."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve

from phasebank.design import Allpass
from phasebank.kernels.bank.allpass import analyse, prepare_analysis, prepare_synthesis, synthesise
from phasebank.kernels.bank.fir import analyse_fir, prepare_fir_paths
from phasebank.kernels.bank.sections import prepare_columns
from phasebank.kernels.memory import empty_rows, readable
from phasebank.kernels.simd.band import as_band
from support.signals import error_db, noise, through

GUARD = 40


def random_paths(size, rng):
    def section():
        radius, angle = rng.uniform(0, 0.9), rng.uniform(0, np.pi)
        return (1, radius) if rng.random() < 0.6 else (1, -2 * radius * np.cos(angle), radius**2)

    return [Allpass(section() for _ in range(rng.integers(4))) for _ in range(size)]


def guarded(floats):
    """An array to fill, between others that must stay as they are."""
    room = np.full(floats + 2 * GUARD, 7, np.float32)
    return room[GUARD:-GUARD], lambda: (room[:GUARD] == 7).all() and (room[-GUARD:] == 7).all()


def check_both_ways(size, frames, real, sums, seed):
    rng = np.random.default_rng(seed)
    paths, parts = random_paths(size, rng), 2 - real
    cascades = [path.sections for path in paths]
    bins = rng.permutation(size)[: rng.integers(1, 4 if sums else size + 1)].tolist()

    def filtered(columns):
        return np.array([through(path, row) for path, row in zip(paths, columns, strict=True)])

    band = noise(size * frames, real=real)
    rows, intact = guarded(len(bins) * frames * 2)
    rows = rows.reshape(len(bins), -1)
    bank = prepare_analysis(size, bins, 1.0, real=real, sums=sums)
    analyse(prepare_columns(cascades, parts=parts), *bank, as_band(band), rows, 0, 0)
    wanted = np.fft.fft(filtered(band.reshape(-1, size).T), axis=0)[bins]
    assert intact()
    assert error_db(rows.view(np.complex64), wanted) < -110

    band, intact = guarded(size * frames * parts)
    bank = prepare_synthesis(size, bins, 1.0, np.arange(size), real=real)
    synthesise(prepare_columns(cascades, parts=parts), *bank, readable(rows), band)
    spectra = np.zeros((size, frames), complex)
    spectra[bins] = rows.view(np.complex64)
    wanted = filtered(np.fft.ifft(spectra, axis=0, norm="forward")).T.ravel()
    assert intact()
    assert error_db(*((band, wanted.real) if real else (band.view(np.complex64), wanted))) < -110


@given(st.integers(2, 130), st.integers(1, 150), st.booleans(), st.booleans(), st.integers(0, 999))
def test_any_size_length_and_sections(size, frames, real, sums, seed):
    check_both_ways(size, frames, real, sums, seed)


@pytest.mark.parametrize("size", [1024, 1500, 1021, 8192])
def test_sizes_beyond_the_cache(size):
    check_both_ways(size, 19, False, False, size)


@given(st.integers(0, 7), st.integers(0, 3), st.integers(0, 3), st.integers(0, 999))
def test_every_grouping_of_sections_into_passes(firsts, seconds, branch_order, seed):
    rng = np.random.default_rng(seed)

    def cascade(firsts, seconds):
        singles = [(1, a) for a in rng.uniform(-0.8, 0.8, firsts)]
        return Allpass(singles + [(1, a, 0.5) for a in rng.uniform(-1, 1, seconds)])

    paths = [cascade(firsts, seconds) for _ in range(20)]
    branches = cascade(1, branch_order // 2), cascade(0, (branch_order + 1) // 2)
    sections = [path.sections for path in paths], [[branch.sections] for branch in branches]
    band, rows = noise(20 * 150), empty_rows(20, 150)
    bank = prepare_analysis(20, range(20), 1.0, real=False, sums=False)
    analyse(prepare_columns(*sections), *bank, as_band(band), rows, 0, 0)
    columns = [through(path, x) for path, x in zip(paths, band.reshape(-1, 20).T, strict=True)]
    wanted = np.fft.fft([sum(through(each, x) for each in branches) for x in columns], axis=0)
    assert error_db(rows.view(np.complex64), wanted) < -110


@given(
    st.integers(2, 300),
    st.integers(1, 7),
    st.sampled_from([np.nan, -np.inf, 1e31, 1e30]),
    st.integers(0, 999),
)
def test_allpass_paths_take_a_nonfinite_value_as_zero(size, sections, value, seed):
    rng, frames = np.random.default_rng(seed), 200
    cascades = [[(1, a) for a in rng.uniform(0, 0.9, sections)] for _ in range(size)]
    band, places = noise(size * frames), rng.integers(2 * size * frames, size=size)
    is_nonfinite = value != 1e30  # Two of those only add up to too much.

    def run(value, step):
        band.view(np.float32)[places] = value
        paths, rows = prepare_columns(cascades), empty_rows(size, frames)
        bank = prepare_analysis(size, range(size), 1.0, real=False, sums=False)
        parts = enumerate(band.reshape(-1, step * size))
        return rows, sum(analyse(paths, *bank, as_band(x), rows, n * step, 0) for n, x in parts) > 0

    (rows, found), (wanted, _) = run(value, frames), run(0 if is_nonfinite else value, 1)
    assert found == is_nonfinite
    np.testing.assert_array_equal(rows, wanted)


@given(st.integers(2, 300), st.integers(1, 170), st.booleans(), st.booleans(), st.integers(0, 999))
def test_fir_paths_of_any_length_however_the_band_is_cut(size, taps, real, spoiled, seed):
    rng, frames = np.random.default_rng(seed), 450
    weights, band = rng.standard_normal((taps, size)), noise(size * frames, real=real)
    zeroed, floats = band.copy(), band.view(np.float32)
    if spoiled:
        place = rng.integers(floats.size)
        floats[place], zeroed.view(np.float32)[place] = rng.choice([np.nan, np.inf, 1e31]), 0

    def run(cuts):
        paths, rows = prepare_fir_paths(weights, real=real), empty_rows(size, frames)
        bank = prepare_analysis(size, range(size), 1.0, real=real, sums=False)
        parts = zip([0, *cuts], np.split(band, size * np.array(cuts, int)), strict=True)
        found = [analyse_fir(paths, *bank, as_band(part), rows, start, 0) for start, part in parts]
        assert sum(found) == spoiled
        return rows.view(np.complex64)

    wanted = fftconvolve(zeroed.reshape(-1, size).astype(complex), weights, axes=0)[:frames]
    whole = run([])
    assert error_db(whole, np.fft.fft(wanted).T) < -110
    np.testing.assert_array_equal(run(sorted(rng.integers(frames, size=3))), whole)


def test_a_large_aligned_output_is_the_same_as_small_ones():
    band, bank = noise(1 << 18), prepare_analysis(16, range(16), 1.0, real=False, sums=False)
    large, small = empty_rows(16, 1 << 14), [empty_rows(16, 1 << 13) for _ in range(2)]
    analyse(prepare_columns([[(1, 0.7)]] * 16), *bank, as_band(band), large, 0, 0)
    paths = prepare_columns([[(1, 0.7)]] * 16)
    for half, rows in zip(np.split(band, 2), small, strict=True):
        analyse(paths, *bank, as_band(half), rows, 0, 0)
    np.testing.assert_array_equal(large, np.hstack(small))


def test_a_burst_decays_to_zero_and_the_callers_subnormals_survive():
    band = np.zeros(2 * 400, np.complex64)
    band[:2] = 1
    rows = empty_rows(2, 400)
    bank = prepare_analysis(2, [0, 1], 1.0, real=False, sums=False)
    analyse(prepare_columns([[(1, 0.7)]] * 2), *bank, as_band(band), rows, 0, 0)
    assert not rows[:, -20:].any()
    assert np.float32(1e-38) / np.float32(100) > 0
