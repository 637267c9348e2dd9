import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks.io.radio.timeline import Timeline

RATE = 2.4e6
YEARS_NS = 1_800_000_000 * 10**9


@given(
    st.sampled_from([48e3, RATE, 1e6 / 12, 61.44e6]),
    st.lists(st.tuples(st.sampled_from([0, 0, 1, 1001, 99_999]), st.integers(1, 1 << 17))),
)
def test_hardware_time_sizes_every_gap_exactly(rate, reads):
    timeline, index = Timeline(rate), 0
    for lost, count in [(0, 1), *reads]:
        if lost:
            timeline.interrupt()
        index += lost
        assert timeline.place(count, YEARS_NS + round(index / rate * 1e9), index / rate) == index
        index += count
    assert timeline.estimated == 0


def test_timestamps_in_whole_microseconds_make_no_false_gaps():
    timeline = Timeline(20e6)
    for index in range(0, 1_000_000, 1013):
        assert timeline.place(1013, index // 20 * 1000, index / 20e6) == index


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_an_estimate_after_a_day_is_not_thrown_by_drift(ppm):
    timeline, count, pace = Timeline(RATE), 24_000_000, RATE * (1 + ppm * 1e-6)
    for end in range(count, 8641 * count, count):
        timeline.place(count, None, end / pace)
    timeline.interrupt()
    first = timeline.place(1000, None, (end + 501_000) / pace)
    assert first - end == timeline.estimated == pytest.approx(500_000, abs=100)


def test_the_errors_of_estimates_do_not_add_up():
    """Like a HackRF, this radio drops its oldest buffers and keeps ten, which then come at once."""
    timeline, count, index = Timeline(RATE), 24_000, 0
    timeline.place(count, None, count / RATE)
    for _ in range(50):
        timeline.interrupt()
        index += 21 * count
        caught_up = index + 10 * count
        for _ in range(30):
            first = timeline.place(count, None, max(index + count, caught_up) / RATE)
            index += count
        index -= count
        assert 0 <= first - index <= 11 * count


def test_an_overflow_without_time_is_at_least_one_sample():
    timeline = Timeline(RATE)
    timeline.place(100, None, 5.0)
    timeline.interrupt()
    assert timeline.place(100, None, 5.0) == 101
