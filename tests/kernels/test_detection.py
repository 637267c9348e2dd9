"""The detector's kernels against plain float64 numpy."""

import itertools

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import get_window

from phasebank.kernels.memory import aligned_zeros
from phasebank.kernels.receive.detection import FRAME_MASK, SPANS, box_peaks, box_widths
from phasebank.kernels.receive.floor import SCRATCH_MARGIN, SCRATCH_ROWS, find_trend, remove_peaks
from phasebank.kernels.receive.lobes import viterbi_on_off
from phasebank.kernels.receive.spectrogram import prepare_stft, stft_power
from phasebank.kernels.simd.band import as_band
from support.signals import error_db, noise


@pytest.mark.parametrize("size", [256, 640, 3072])
def test_the_spectrogram_is_that_of_windowed_frames_less_their_dc(size):
    band, bins, power = (
        noise(17 * size // 2) + 3,
        np.arange(size) - size // 2,
        aligned_zeros(16, size),
    )
    (fft, stft), total = prepare_stft(size, bins, 1), aligned_zeros(size)
    stft.last_hop.view(np.complex64)[:] = band[: size // 2]
    stft_power(fft, stft, as_band(band[size // 2 :]), power, total)
    window = get_window("blackmanharris", size)
    window /= window.sum()
    frames = np.lib.stride_tricks.sliding_window_view(band.astype(complex), size)[:: size // 2]
    wanted = abs(np.fft.fft((frames - (frames @ window)[:, None]) * window)[:, bins]) ** 2
    assert error_db(power, wanted) < -90
    assert error_db(total, wanted.sum(axis=0)) < -90


@pytest.mark.parametrize(
    ("frames", "bins"), [(256, 128), (256, 160), (77, 1280), (47, 192), (40, 3072)]
)
def test_each_box_keeps_its_highest_sum_and_its_frame(frames, bins):
    rng = np.random.default_rng(bins)
    power, weights = rng.exponential(size=(frames, bins)), rng.uniform(1, 2, bins)
    boxes = [(power * weights)[:, : bins // w * w].reshape(frames, -1, w) for w in box_widths(bins)]
    cells = np.hstack([each.sum(axis=2) for each in boxes])
    count, peaks = cells.shape[1], box_peaks(power.astype("f4"), weights.astype("f4"))
    for span, peak in zip(SPANS, peaks, strict=True):
        starts = range(0, frames - span + 1, span // 2)
        totals = np.array([cells[start : start + span].sum(axis=0) for start in starts])
        np.testing.assert_allclose(peak, totals.max(axis=0), rtol=1e-4)
        rows = (peak.view(np.int32) & FRAME_MASK) // (span // 2)
        np.testing.assert_allclose(peak, totals[rows, np.arange(count)], rtol=1e-4)


def test_a_burst_bridges_a_fade_but_not_a_pause():
    runs = [(1, 40), (8, 30), (1, 2), (8, 30), (1, 40), (8, 30), (1, 40)]
    levels = np.array([[level for level, count in runs for _ in range(count)]], np.float32)
    on = np.empty(levels.shape, bool)
    viterbi_on_off(levels, np.ones(1, np.float32), on)
    assert [len(list(run)) for _, run in itertools.groupby(on[0])] == [40, 62, 40, 30, 40]


@pytest.mark.parametrize("width", [1, 7, 40, 150])
def test_a_steep_peak_is_taken_off_a_sloping_floor_and_a_gentle_hump_is_not(width):
    cells, scratch = np.arange(256), np.empty((SCRATCH_ROWS, 256 + SCRATCH_MARGIN))
    slope, hump = cells / 20, 3 * np.sin(np.pi * cells / 255)
    levels = slope + 10 * (abs(cells - 120.25) < width / 2)
    remove_peaks(levels, slope, 1.3, scratch)
    np.testing.assert_allclose(levels, slope, atol=1e-9)
    levels = hump.copy()
    remove_peaks(levels, 0 * slope, 1.3, scratch)
    np.testing.assert_array_equal(levels, hump)


@pytest.mark.parametrize("step", [1e-9, 0.25], ids=["distinct", "tied"])
def test_the_trend_is_the_sum_of_the_running_median_gradient(step):
    levels = step * np.rint(np.cumsum(np.random.default_rng(0).normal(0.1, 0.5, 256)) / step)
    gradient = np.pad((levels[4:] - levels[:-4]) / 4, 2, "edge")
    median = ndimage.median_filter(gradient, 49, mode="reflect").clip(-50 / 256, 50 / 256)
    trend = np.empty(256)
    find_trend(levels, trend, np.empty((SCRATCH_ROWS, 256 + SCRATCH_MARGIN)))
    np.testing.assert_allclose(trend, np.cumsum(median), atol=1e-9)
