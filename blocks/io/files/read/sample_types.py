"""Statistical tests of whether bytes hold samples of the type that is claimed for them.

Each test looks for something that the claimed type cannot explain, so that silent, clipped and
synthetic signals pass. White noise in the wrong type can pass too.

72 KiB from six places are tested, and 2 KiB are needed. Unshaped PSK at the very full scale of 8
bits has the bytes of weak noise of the other signedness, and may get a false warning. So may a real
signal that is mostly a tone at half its rate.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....design.errors import RequestError
from ...encoding import Encoding

_MIN_BYTES = 2048
_FFT = 128
_LAGS = 128

Numbers = NDArray[Any]


def refuse_false_floats(stored: bytes, encoding: Encoding) -> None:
    """Raise RequestError if these floats are what integers look like when read as floats."""
    if encoding.kind != "f":
        return
    whole = len(stored) - len(stored) % encoding.size
    numbers = encoding.numbers(np.frombuffer(stored[:whole], np.uint8))
    bits = numbers.view(f"u{numbers.itemsize}")
    with np.errstate(invalid="ignore"):
        size = np.abs(numbers)
        absurd = ~(size < 1e15) | ((size > 0) & (size < np.finfo(numbers.dtype).tiny))
        ordinary = np.count_nonzero((size > 1e-12) & (size < 1e12))
    # Real NaNs and infinities have few bit patterns, and real subnormals follow ordinary values.
    patterns = len(set(bits[absurd][:256].tolist()))
    huge = np.count_nonzero(absurd & ~(size < 1))
    if patterns > 4 and (huge > 0.15 * np.count_nonzero(bits) or not ordinary):
        raise RequestError(
            f"read as {encoding.name} its values are absurd, as integers are when taken for "
            "floats; give the true type with format=, such as cs16, cs8 or cu8"
        )


def likelier_type(stored: bytes, claimed: Encoding) -> Encoding | None:
    """Another type of number that explains these bytes much better, if there is one."""
    octets = np.frombuffer(stored, np.uint8, len(stored) // 48 * 48)
    if len(octets) < _MIN_BYTES or claimed.big_endian or claimed.bits == 24:
        return None

    def named(name: str) -> Encoding:
        return Encoding.named(name if claimed.real else f"c{name}")

    for bits in (32, 64):
        if (claimed.kind, claimed.bits) != ("f", bits) and _are_floats(octets, bits, claimed):
            return named(f"f{bits}")
    if claimed.kind == "f":
        return None
    if claimed.bits == 8 and not claimed.real and _are_words(octets):
        return named("s16")
    if claimed.bits in (16, 32) and _are_bytes(octets):
        return named("s8" if _is_sign_flipped(octets, claimed.real) else "u8")
    if claimed.bits <= 32 and _is_sign_flipped(claimed.numbers(octets), claimed.real):
        return named(f"{'s' if claimed.kind == 'u' else 'u'}{claimed.bits}")
    return None


def _floats_between(octets: Numbers, bits: int, low: float = 1e-10, high: float = 1e6) -> Numbers:
    """Which of the bytes, as floats, have such a size. By default, one that samples could have."""
    with np.errstate(invalid="ignore"):
        size = abs(octets.view(f"<f{bits // 8}"))
        return (size > low) & (size < high)


def _are_floats(octets: Numbers, bits: int, claimed: Encoding) -> bool:
    """Floats have their exponents in a narrow range, and nothing like it in their lower halves."""
    floats, words = octets.view(f"<f{bits // 8}"), octets.view(f"<u{bits // 8}")
    ordinary = _floats_between(octets, bits)
    rounded_zeros = np.count_nonzero(_floats_between(octets, bits, 1e-20, 1e-10))
    if ordinary.sum() < max(0.97 * (np.count_nonzero(words << 1) - rounded_zeros), 128):
        return False
    levels = np.unique(floats[ordinary])
    if _are_quantised(levels):
        return True
    # Of I and Q integers that look like floats, either half would.
    shifted, distinct = words[ordinary] << bits // 2, len(levels)
    if distinct < 4 or _floats_between(shifted.view(np.uint8), bits).mean() > 0.6:
        return False
    if claimed.kind == "f":  # The lower half of a float64 is seldom an ordinary float32.
        lower, upper = _floats_between(octets, 32).reshape(-1, 2).mean(axis=0)
        fits = lower > 0.9 * upper if bits == 32 else lower < 0.6 * upper and shifted.any()
        return bool(fits and distinct > 32)
    if claimed.bits < bits and _is_uniform((shifted >> bits - 8).astype(np.uint8), 0.15):
        return True
    return any(_is_symmetric(floats[lane::2][ordinary[lane::2]]) for lane in (0, 1))


def _are_quantised(levels: Numbers) -> bool:
    """Floats from an ADC are evenly spaced through zero, and misread integers are not."""
    if len(levels) < 4 or not -1 <= levels[0] < 0 < levels[-1] <= 1:
        return False
    steps = np.diff(levels.astype(float))
    steps /= steps.min()
    return bool(steps.max() < 16 and np.mean(abs(steps - steps.round()) < 0.01) > 0.9)


def _is_symmetric(floats: Numbers) -> bool:
    """Integers near half scale look like floats too, but with a size for each sign, or as ±2."""
    plus, minus = floats[floats > 0], -floats[floats < 0]
    if min(len(plus), len(minus)) <= 0.05 * len(floats):
        return False
    low, middle, high = np.percentile(np.log2(abs(floats)), [2, 50, 98])
    near_two = abs(middle - 1) < 1.5 and middle - low < 2 * (high - middle) + 1
    return bool(0.25 < np.median(plus) / np.median(minus) < 4 and not near_two)


def _is_uniform(octets: Numbers, within: float) -> bool:
    return _distance(octets >> 4, np.arange(16)) < within


def _distance(one: Numbers, other: Numbers) -> float:
    """The total variation distance between the histograms of two sets of bytes."""
    first, second = (np.bincount(each, minlength=256) / len(each) for each in (one, other))
    return float(abs(first - second).sum() / 2)


def _are_words(octets: Numbers) -> bool:
    """In 16-bit samples the low byte is uniform, or the high byte only repeats its sign."""
    low, high = octets[::2], octets[1::2]
    if len(np.unique(low)) > 4 and np.mean(high == 255 * (low >> 7)) > 0.99:
        return bool(0.1 < np.mean(low >> 7) < 0.9 and np.mean(low == high) < 0.7)
    signed = abs(high.view(np.int8).astype(int)).mean() < 48
    return bool(signed and _is_uniform(low, 0.04) and _distance(low, high) > 0.4)


def _are_bytes(octets: Numbers) -> bool:
    """In 8-bit samples, odd and even bytes have one histogram, and it is far from uniform."""
    low, high = octets[::2], octets[1::2]
    varied = np.bincount(low).max() < 0.3 * len(low) and np.mean(low == high) < 0.3
    return bool(varied and _distance(low, high) < 0.12 and not _is_uniform(low, 0.3))


def _is_sign_flipped(numbers: Numbers, real: bool) -> bool:
    """With the wrong signedness, every zero crossing becomes a jump over the full scale."""
    half = 1 << (8 * numbers.itemsize - 1)
    claimed = numbers.astype(np.int64) - (half if numbers.dtype.kind == "u" else 0)
    flipped = np.where(claimed < 0, claimed + half, claimed - half)
    below, counts = np.unique(flipped[flipped < 0], return_counts=True)
    above, more = np.unique(flipped[flipped > 0], return_counts=True)
    if min(len(below), len(above)) < 1 or len(below) + len(above) < 3:
        return False
    power, floor, width = _spectrum(flipped, real) - _spectrum(claimed, real)
    if power < -3 and width < -1.5:  # The harmonics are gone.
        return True
    # Clipping also lowers the floor when flipped, but leaves a pile or a hole around zero.
    neighbours = min(np.count_nonzero(flipped == 0), counts[-2:-1].sum() + more[0])
    pile = counts[-1] > 2 * neighbours + 8
    hole = above[0] - below[-1] > 2 + flipped.std() / 25
    return bool(floor < -3 and (floor < power - 3 or not (pile or hole)))


def _spectrum(numbers: Numbers, real: bool) -> Numbers:
    """In dB: the mean and geometric mean of the power spectrum, and its width by its entropy."""
    signal = numbers.astype(float) if real else numbers.astype(float).view(complex)
    frames = signal[: len(signal) // _FFT * _FFT].reshape(-1, _FFT)
    frames = frames - frames.mean(axis=1, keepdims=True)
    power = abs(np.fft.fft(frames[frames.any(axis=1)] * np.hanning(_FFT))) ** 2 + 1
    if not len(power):
        return np.zeros(3)
    share = power / power.sum(axis=1, keepdims=True)
    width = -(share * np.log10(share)).sum(axis=1)
    measures = np.log10(power.mean(axis=1)).mean(), np.log10(power).mean(), width.mean()
    return np.array([10 * measure for measure in measures])


def as_complex(stored: bytes, claimed: Encoding, *, stereo: bool) -> Encoding | None:
    """The complex type, if these real numbers look like I and Q in turn.

    I and Q have equal power, and a cross-correlation that is odd. In one real signal, the
    correlation from even to odd samples is instead the same as from odd to even ones, and
    neighbours are not unrelated where samples two apart are alike. Unequal DC offsets of I and Q
    would be a tone at exactly half its rate.
    """
    octets = np.frombuffer(stored, np.uint8, len(stored) // 48 * 48)
    with np.errstate(all="ignore"):
        pairs = claimed.numbers(octets).astype(float).reshape(-1, 2)
        if len(pairs) < 4 * _LAGS or not np.isfinite(pairs).all():
            return None
        offsets = pairs.mean(axis=0)
        i, q = (pairs - offsets).T
        power = (i @ i + q @ q) / 2
        size = 1 << (len(i) + _LAGS).bit_length()
        cross = np.fft.irfft(np.fft.rfft(i, size).conj() * np.fft.rfft(q, size)) / power
        ahead, behind = cross[1 : _LAGS + 1], cross[: -_LAGS - 1 : -1]
        improper = np.max([abs(i @ i - q @ q) / power / 2, abs(cross[0]), *abs(ahead + behind) / 2])
        unlike_real = max(
            abs(cross[:_LAGS] - behind).max(), (i[1:] @ i[:-1] + q[1:] @ q[:-1]) / power / 2
        )
    if stereo:
        likely = improper < 0.15
    else:
        likely = unlike_real > max(0.05, 10 / np.sqrt(len(i))) and improper < 0.25 * unlike_real
        rms, nyquist = np.sqrt(power / len(i)), abs(offsets[0] - offsets[1]) / 2
        likely = likely or rms < nyquist < 100 * rms
    return replace(claimed, real=False) if likely else None
