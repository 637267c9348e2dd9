"""Kernels that widen integers as they load give the same bits as on floats."""

import numpy as np
import pytest

from phasebank.blocks import Channelizer
from phasebank.blocks.bank.engines import Analysis
from phasebank.kernels.simd.integer_samples import IntegerSamples

SCALINGS = [("i1", -0.6, 1 / 128), ("u1", 127.5, 1 / 127.5), ("i2", 0.0, 1 / 2047)]


def integers(kind, zero, scale, length, *, real=False):
    """Over the type's whole range, and the same as floats by numpy."""
    limits, dtype = np.iinfo(kind), np.dtype("f4" if real else "c8")
    rng = np.random.default_rng(length)
    numbers = rng.integers(limits.min, limits.max, length * (2 - real), kind, endpoint=True)
    numbers.setflags(write=False)
    floats = (numbers.astype("f4") - np.float32(zero)) * np.float32(scale)
    return IntegerSamples(numbers, zero, scale, dtype), floats.view(dtype)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("scaling", SCALINGS)
def test_integer_samples_slice_and_widen_like_an_array(scaling, real):
    stored, floats = integers(*scaling, 101, real=real)
    for part in (np.s_[:], np.s_[7:], np.s_[-3:], np.s_[5:500], np.s_[9:2]):
        assert stored[part].shape == floats[part].shape
        np.testing.assert_array_equal(np.asarray(stored[part]), floats[part], strict=True)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("channels", "options"),
    [(2, {}), (25, {}), (64, {"oversample": 2}), (6, {"phase": "exact"}), (40, {"phase": "exact"})],
)
def test_a_bank_gives_the_same_bits(channels, options, real):
    design, oversample = Channelizer(channels, **options).design, options.get("oversample", 1)
    for scaling in SCALINGS:
        results = []
        for samples in integers(*scaling, 150 * channels + 1, real=real):
            bank = Analysis(
                design, range(channels), np.ones(channels), real=real, oversample=oversample
            )
            parts = np.s_[:1], np.s_[1 : 3 * channels + 1], np.s_[3 * channels + 1 :]
            results.append(np.hstack([bank(samples[part]) for part in parts]))
        np.testing.assert_array_equal(*results)
