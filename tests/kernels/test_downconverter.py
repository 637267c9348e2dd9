import numpy as np
import pytest

from phasebank.blocks.extract.coarse import start_bank
from phasebank.blocks.extract.router import CoarseStage
from phasebank.blocks.extract.spec import Mask
from phasebank.design import design_bank
from support.signals import error_db, noise, through


@pytest.mark.parametrize("size", [2, 3, 8, 20, 75])
@pytest.mark.parametrize(("offset", "attenuation"), [(0, 80), (0.00371, 80), (-0.0052, 110)])
def test_against_mixing_and_filtering_in_double_precision(size, offset, attenuation):
    start, samples = 10**6 * size + 1, noise(60 * size - 1)
    bank = start_bank(CoarseStage(size, offset, 1), 1.0, Mask(attenuation), start)
    cuts = np.cumsum([0, 1, size - 1, 0, 3 * size + 1, size, 17 * size - 2])
    parts = zip(np.split(samples, cuts[1:]), start + cuts, strict=True)
    got = np.hstack([bank(part, int(index)) for part, index in parts])[0]

    instants = start - 1 + np.arange(60 * size)
    mixed = np.append(0, samples) * np.exp(-2j * np.pi * (instants * (1 / size + offset) % 1))
    design = design_bank(size, attenuation=attenuation + 1, edges="raw")
    columns = zip(design.prototype.paths[::-1], mixed.reshape(-1, size).T, strict=True)
    assert error_db(got, sum(through(path, column) for path, column in columns) / size) < -115


@pytest.mark.parametrize("size", [3, 20])
@pytest.mark.parametrize("bad", [np.nan, 1j * np.inf, 2e30])
def test_a_non_finite_sample_is_taken_as_zero_wherever_it_lies(size, bad):
    cuts = [size + 1, 5 * size + 2]
    for place in range(7 * size):
        results, flags = [], []
        for value in (0, bad):
            samples = noise(8 * size)
            samples[place] = value
            bank, rows = start_bank(CoarseStage(size, 0.00371, 1), 1.0, Mask(80), 0), []
            for part, index in zip(np.split(samples, cuts), [0, *cuts], strict=True):
                rows.append(bank(part, index))
                flags.append(bank.met_nonfinite)
            results.append(np.hstack(rows))
        np.testing.assert_array_equal(*results)
        assert np.flatnonzero(flags).tolist() == [3 + np.searchsorted(cuts, place, "right")]
