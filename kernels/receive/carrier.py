"""Two measures of a frame that tell a signal from noise, whatever its level.

    quieting  = Σ_n Re(v[n + d] conj(v[n])),   v[n] = x[n + d] conj(x[n])
    coherence = Σ_k |Σ_n x[n + k d] conj(x[n])|²,   k = 1..LAGS

v is a discriminator's output as a phasor, so the quieting falls with the noise above the audio
band, as in a noise squelch. The coherence grows as the spectrum departs from flat, as it does for
a carrier, or for several. Neither depends on the tuning. d is the spacing of independent samples.

Layout: one row of interleaved complex samples per frame. The sums over n take `floats` floats.
"""

from ..compile import monomorphic_kernel
from ..filters.farrow import sum_lanes
from ..memory import Floats
from ..simd.codelet import codelet, loop
from ..simd.subnormals import flush_subnormals, restore
from ..simd.vector import load, shuffle, splat, store
from ..target import LANES

LAGS = 4
SUMS = 2 * (1 + LAGS)

_real_parts = shuffle(i & ~1 for i in range(LANES))
_imaginary_parts = shuffle(i | 1 for i in range(LANES))
_times_minus_j = shuffle((i ^ 1 for i in range(LANES)), negate=range(1, LANES, 2))


@codelet
def _sum_frame(samples: Floats, first: int, floats: int, step: int, sums: Floats, to: int) -> None:
    totals = [splat(0.0, LANES) for _ in range(1 + LAGS)]
    for at in loop(first, first + floats, LANES, totals):
        x = [load(samples, at + k * step, LANES) for k in range(1 + LAGS)]
        products = [
            x[k] * _real_parts(x[n], x[n])
            + _times_minus_j(x[k], x[k]) * _imaginary_parts(x[n], x[n])
            for k, n in [(2, 1), *((k, 0) for k in range(1, 1 + LAGS))]
        ]
        products[0] = products[0] * products[1]
        totals[:] = [total + product for total, product in zip(totals, products, strict=True)]
    for k, total in enumerate(totals):
        store(sums, to + 2 * k, sum_lanes(2, total))


@monomorphic_kernel
def frame_correlations(samples: Floats, spacing: int, floats: int, sums: Floats) -> None:
    """Fill `sums`, of shape (frames, SUMS): the quieting in two parts, then each lag's sum."""
    mode = flush_subnormals()
    for frame in range(len(samples)):
        _sum_frame(samples, frame * samples.shape[1], floats, 2 * spacing, sums, frame * SUMS)
    restore(mode)
