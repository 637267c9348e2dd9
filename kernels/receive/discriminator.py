"""The FM discriminator: d[n] = arg(x[n] conj(x[n - 1])), in radians."""

import math

import numpy as np

from ..compile import inline, monomorphic_kernel
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore

_TINY = np.float32(1e-37)
# atan(t) / t as a polynomial in t², for t from 0 to 1, to 1e-7.
_ATAN = tuple(
    np.polynomial.Chebyshev.interpolate(lambda u: np.arctan(u**0.5) / u**0.5, 7, domain=[0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)


@inline
def angle(re: np.float32, im: np.float32) -> np.float32:
    """atan2 without a call, so that a loop over it is vectorised."""
    t = min(abs(re), abs(im)) / max(abs(re), abs(im), _TINY)
    u, c = t * t, _ATAN
    high = ((c[0] * u + c[1]) * u + c[2]) * u + c[3]
    turn = t * ((((high * u + c[4]) * u + c[5]) * u + c[6]) * u + c[7])
    turn = np.float32(math.pi / 2) - turn if abs(im) > abs(re) else turn
    turn = np.float32(math.pi) - turn if re < 0 else turn
    return np.float32(-turn if im < 0 else turn)


@inline
def discriminate_row(x: Floats, out: Floats, step: int) -> None:
    """Fill every `step`th float of `out`, from interleaved samples that begin one earlier."""
    for n in range(len(out) // step):
        a, b, c, d = x[2 * n + 2], x[2 * n + 3], x[2 * n], x[2 * n + 1]
        out[step * n] = angle(a * c + b * d, b * c - a * d)


@monomorphic_kernel
def discriminate(source: Floats, target: Floats) -> None:
    """Fill each real row of `target` from that of `source`, which begins one sample earlier."""
    mode = flush_subnormals()
    for row in range(len(source)):
        discriminate_row(source[row], target[row], 1)
    restore(mode)
