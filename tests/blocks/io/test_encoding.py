import numpy as np
import pytest

from phasebank.blocks.io.encoding import Encoding


@pytest.mark.parametrize(
    ("name", "stored", "wanted"),
    [
        ("cu8", np.array([0, 255], "u1"), -1 + 1j),
        ("cs8", np.array([-128, 64], "i1"), -1 + 0.5j),
        ("cs16", np.array([-32768, 1], "<i2"), -1 + 2**-15 * 1j),
        ("ci16_be", np.array([256, 1], ">i2"), 2**-7 + 2**-15 * 1j),
        ("cs24", np.array([0, 0, 128, 1, 0, 0], "u1"), -1 + 2**-23 * 1j),
        ("cu32", np.array([2**31 + 1, 0], "<u4"), 2**-31 - 1j),
        ("f64", np.array([0.25]), 0.25),
    ],
)
def test_zero_and_full_scale(name, stored, wanted):
    (got,) = Encoding.named(name).decode(stored)
    assert got.real == pytest.approx(np.real(wanted), rel=1e-6)
    assert got.imag == pytest.approx(np.imag(wanted), rel=1e-6)


@pytest.mark.parametrize("name", ["cu8", "cs8", "cs16", "s16"])
def test_every_integer_survives_a_round_trip(name):
    encoding = Encoding.named(name)
    stored = np.arange(2**encoding.bits).astype(f"{encoding.kind}{encoding.bits // 8}")
    again, clipped = encoding.encode(encoding.decode(stored))
    np.testing.assert_array_equal(again, stored)
    assert clipped == 0


def test_integers_saturate_and_spoilt_samples_are_counted_once():
    samples = np.array([2 - 2j, 0.5, -1, complex(0, np.inf), complex(np.nan, 0.5)])
    stored, clipped = Encoding.named("cs8").encode(samples)
    assert stored.tolist() == [127, -128, 64, 0, -128, 0, 0, 127, 0, 64]
    assert clipped == 3


@pytest.mark.parametrize("name", ["", "cf16", "cs12", "wav"])
def test_an_unknown_type_is_refused_with_the_known(name):
    with pytest.raises(ValueError, match="cu8, cs8, cs16"):
        Encoding.named(name)


def test_an_output_of_another_size_is_never_overrun():
    with pytest.raises(ValueError, match="8 bytes are not 1 samples"):
        Encoding.named("cs16").decode(np.zeros(4, "<i2"), np.zeros(1, np.complex64))


def test_integers_at_an_odd_address_are_aligned_for_the_kernels():
    stored = np.zeros(17, np.uint8)[1:]
    stored[:] = np.arange(8, dtype="<i2").view(np.uint8)
    samples = Encoding.named("cs16").decode_later(stored)
    assert samples.numbers.flags.aligned
    np.testing.assert_array_equal(np.asarray(samples).view(np.float32), np.arange(8) / 32768)
