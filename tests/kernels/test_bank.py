"""The bank's kernels with arbitrary sections, against scipy and numpy in float64."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.design import Allpass
from phasebank.kernels.bank.allpass import analyse, prepare_analysis, prepare_synthesis, synthesise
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
    plan = prepare_analysis(size, bins, 1.0, real=real, sums=sums)
    analyse(prepare_columns(cascades, parts=parts), *plan, as_band(band), rows, 0, 0)
    wanted = np.fft.fft(filtered(band.reshape(-1, size).T), axis=0)[bins]
    assert intact()
    assert error_db(rows.view(np.complex64), wanted) < -110

    band, intact = guarded(size * frames * parts)
    plan = prepare_synthesis(size, bins, 1.0, np.arange(size), real=real)
    synthesise(prepare_columns(cascades, parts=parts), *plan, readable(rows), band)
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


def test_a_large_aligned_output_is_the_same_as_small_ones():
    band, plan = noise(1 << 18), prepare_analysis(16, range(16), 1.0, real=False, sums=False)
    large, small = empty_rows(16, 1 << 14), [empty_rows(16, 1 << 13) for _ in range(2)]
    analyse(prepare_columns([[(1, 0.7)]] * 16), *plan, as_band(band), large, 0, 0)
    paths = prepare_columns([[(1, 0.7)]] * 16)
    for half, rows in zip(np.split(band, 2), small, strict=True):
        analyse(paths, *plan, as_band(half), rows, 0, 0)
    np.testing.assert_array_equal(large, np.hstack(small))


def test_a_burst_decays_to_zero_and_the_callers_subnormals_survive():
    band = np.zeros(2 * 400, np.complex64)
    band[:2] = 1
    rows = empty_rows(2, 400)
    plan = prepare_analysis(2, [0, 1], 1.0, real=False, sums=False)
    analyse(prepare_columns([[(1, 0.7)]] * 2), *plan, as_band(band), rows, 0, 0)
    assert not rows[:, -20:].any()
    assert np.float32(1e-38) / np.float32(100) > 0
