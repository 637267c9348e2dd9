"""Subtracts each row's image.

    y[n] = x[n] - k conj(x[n])

Layout: one row of interleaved complex samples per signal, and a k for each.
"""

import numpy as np
from numpy.typing import NDArray

from ..compile import monomorphic_kernel
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore


@monomorphic_kernel
def subtract_image(image: NDArray[np.complex64], source: Floats, target: Floats) -> None:
    mode = flush_subnormals()
    for row in range(len(source)):
        x, y, a, b = source[row], target[row], image[row].real, image[row].imag
        for n in range(len(x) // 2):
            re, im = x[2 * n], x[2 * n + 1]
            y[2 * n], y[2 * n + 1] = re - (a * re + b * im), im - (b * re - a * im)
    restore(mode)
