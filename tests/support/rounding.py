"""The designers as they would run on a processor whose BLAS rounds differently."""

from contextlib import contextmanager

import numpy as np
import pytest

ULPS = 3


@contextmanager
def another_machine(seed, folder):
    """Moves the results of numpy's solvers by a few ulps, and gives the designs their own cache."""
    rng = np.random.default_rng(seed)

    def perturbed(solver):
        def solve(*arguments):
            result = solver(*arguments)
            return result * (1 + np.finfo(float).eps * rng.integers(-ULPS, ULPS + 1, result.shape))

        return solve

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PHASEBANK_CACHE_DIR", str(folder / f"machine-{seed}"))
        for name in ("solve", "inv"):
            patch.setattr(np.linalg, name, perturbed(getattr(np.linalg, name)))
        yield
