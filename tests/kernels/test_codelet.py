"""Mistakes in a kernel's source are refused when it is compiled, and not turned into wrong code."""

import numba
import numpy as np
import pytest

from phasebank.kernels.simd.codelet import codelet
from phasebank.kernels.simd.vector import load, store


@codelet
def branches_on_data(array, index):
    if index:
        store(array, 0, load(array, index, 4))


def adds_unequal_vectors(array, index):
    store(array, 0, load(array, index, 4) + load(array, index, 8))


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda array, index: branches_on_data(array, index), "branch on constants only"),
        (adds_unequal_vectors, "Vector4, Vector8"),
    ],
)
def test_a_mistake_is_refused(function, reason):
    with pytest.raises((TypeError, numba.TypingError), match=reason):
        numba.njit(function)(np.zeros(16, np.float32), 1)
