import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks.filters.branches import Branches
from phasebank.design.allpass import DELAY, Allpass
from phasebank.design.toolbox.weighted import Mix
from support.signals import error_db, noise, through

HALVES = [[0.5, 0.5], [0.5, -0.5]]
REAL = [Allpass([(1, 0.3), (1, -1.2, 0.8), DELAY]), Allpass([(1, 0.5, 0.9)], -1)]
COMPLEX = [Allpass([(1, 0.3 + 0.8j), (1, -1.2, 0.8)], 1j), Allpass([(1, -0.9j)])]
NETWORKS = [
    (REAL, HALVES),
    (COMPLEX, HALVES),
    (REAL, [[1, 1j]]),
    (REAL[:1], [[1]]),
    ([Allpass(), Allpass()], [[1, 2], [3, 4], [5, 6]]),
]


def mix(allpasses, weights):
    return Mix(tuple(allpasses), np.array(weights, complex))


def running(allpasses, weights, **options):
    return Branches(mix(allpasses, weights), range(len(weights)), **options)


def plainly(allpasses, weights, samples):
    return np.stack([through(allpass, samples) for allpass in allpasses], -1) @ np.transpose(
        weights
    )


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("allpasses", "weights"), NETWORKS)
def test_equals_the_plain_recursion(allpasses, weights, real):
    samples = noise((3, 1001), real=real)
    got = running(allpasses, weights, real=real, signals=3)(samples)
    wanted = plainly(allpasses, weights, samples).transpose(0, 2, 1)
    assert got.dtype.kind == wanted.dtype.kind
    assert error_db(got, wanted) < -130


@given(st.sampled_from(NETWORKS), st.booleans(), st.lists(st.integers(0, 70), max_size=12))
def test_any_cutting_gives_the_very_same_output(network, real, sizes):
    samples, branches = noise(900, real=real), running(*network, real=real)
    parts = [branches(part) for part in np.split(samples, np.cumsum(sizes, dtype=int))]
    np.testing.assert_array_equal(np.concatenate(parts, -1), running(*network, real=real)(samples))


def test_a_narrow_notch_near_zero_hertz_keeps_its_accuracy():
    network = [Allpass(), Allpass.from_poles(0.9999 * np.exp([1e-3j, -1e-3j]))], HALVES
    samples = noise(100_000, real=True)
    assert error_db(running(*network, real=True)(samples)[0], plainly(*network, samples).T) < -110


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("allpasses", [REAL, COMPLEX])
def test_a_change_keeps_the_state(allpasses, real):
    samples, branches = noise(300, real=real), running(allpasses, HALVES, real=real)
    branches(samples[:101])
    branches.change(mix(allpasses, HALVES[::-1]))
    wanted = plainly(allpasses, HALVES[::-1], samples)[101:].T
    assert error_db(branches(samples[101:])[0], wanted) < -125


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("allpasses", [REAL, COMPLEX])
def test_a_change_of_order_keeps_the_state_of_the_sections_that_stay(allpasses, real):
    longer = [Allpass([*allpasses[0].sections, DELAY], allpasses[0].gain), allpasses[1]]
    samples, branches = noise(300, real=real), running(longer, HALVES, real=real)
    branches(samples[:101])
    branches.change(mix(allpasses, HALVES))
    wanted = plainly(allpasses, HALVES, samples)[101:].T
    assert error_db(branches(samples[101:])[0], wanted) < -125


def test_a_change_of_branches_or_kind_is_refused():
    branches = running(REAL, HALVES, real=True)
    with pytest.raises(ValueError, match="branches"):
        branches.change(mix(REAL[:1], [[1], [1]]))
    with pytest.raises(ValueError, match="complex"):
        branches.change(mix(REAL, [[1, 1j], [1, -1j]]))


def test_too_long_a_filter_is_refused():
    with pytest.raises(ValueError, match="too long"):
        running([Allpass([DELAY] * 5000)], [[1]], real=True)
