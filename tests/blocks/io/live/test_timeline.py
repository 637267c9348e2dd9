"""All on a simulated clock."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks.io.live.timeline import Timeline

RATE, MTU = 2.4e6, 1 << 17
YEARS_NS = 1_800_000_000 * 10**9


class Read(NamedTuple):
    index: int
    arrives: float
    count: int = MTU
    time_ns: int | None = None
    flagged: bool = False


def reads(seconds, *, rate=RATE, lost=(), ppm=0, jitter=0.001, clock=None, seed=0):
    """Whole buffers at the radio's pace, less those whose numbers are `lost`."""
    latencies = np.random.default_rng(seed).exponential(jitter, int(seconds * rate / MTU))
    result, arrives = [], 0
    for n, latency in enumerate(latencies):
        if n not in lost:
            arrives = max(arrives, (n + 1) * MTU / rate / (1 + ppm * 1e-6) + latency)
            stamp = clock and round(1e9 * clock(n * MTU, len(result) * MTU) / rate)
            result.append(Read(n * MTU, arrives, time_ns=stamp))
    return result


def stalled(reads, start, seconds, speed=50):
    """The host stops, and then reads the queue at `speed` times the sample rate."""
    result, free = [], start + seconds
    for read in reads:
        if read.arrives >= start:
            free = max(read.arrives, free + MTU / RATE / speed)
            read = read._replace(arrives=free)
        result.append(read)
    return result


def placed(reads, rate=RATE):
    """The error of each read's index, and each estimated gap with the time of its verdict."""
    timeline, indices, verdicts, released = Timeline(rate, MTU), [], [], 0
    timeline.start(0)
    for read in reads:
        if read.flagged:
            timeline.interrupt("overflow")
        indices.append(timeline.place(read.count, read.time_ns, read.arrives))
        for gap in reversed(timeline.settle(final=read is reads[-1])):
            assert gap.at in indices[released:]
            indices = [index + gap.length * (index >= gap.at) for index in indices]
            verdicts.append((gap, read.arrives))
        if not timeline.holding:
            released = len(indices)
        elif read.arrives - reads[released].arrives > 3 + 10 * MTU / rate:
            pytest.fail("samples were held too long")
    return np.subtract(indices, [read.index for read in reads]), verdicts


CLOCKS = {
    "none": None,
    "counts what was delivered": lambda taken, delivered: delivered,
    "counts bytes": lambda taken, delivered: 2 * delivered,
    "stands still": lambda taken, delivered: 7,
    "runs backwards": lambda taken, delivered: -delivered,
    "is 1% fast": lambda taken, delivered: 1.01 * delivered,
    "is set 1 s ahead": lambda taken, delivered: delivered + RATE * (delivered > 9 * MTU),
}
every_clock = pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)


@given(
    st.sampled_from([48e3, RATE, 1e6 / 12, 61.44e6]),
    st.lists(st.tuples(st.sampled_from([0, 0, 1, 1001, 99_999]), st.integers(1, 1 << 17))),
)
def test_hardware_time_sizes_every_gap_exactly(rate, steps):
    timeline, index = Timeline(rate), 0
    for lost, count in [(0, 1), *steps]:
        if lost:
            timeline.interrupt("overflow")
        index += lost
        stamp, now = YEARS_NS + round(index / rate * 1e9), (index + count) / rate
        assert timeline.place(count, stamp, now) == index
        assert not timeline.settle() and not timeline.holding
        index += count


def test_a_clock_that_has_agreed_with_the_samples_shows_an_unreported_loss_exactly():
    errors, verdicts = placed(stalled(reads(5, lost={3, 40, 41}, clock=lambda n, _: n), 0, 0.5))
    assert not errors.any() and not verdicts


def test_timestamps_in_whole_microseconds_make_no_false_gaps():
    timeline = Timeline(20e6)
    for index in range(0, 1_000_000, 1013):
        assert timeline.place(1013, index // 20 * 1000, index / 20e6) == index


@every_clock
@pytest.mark.parametrize("first_read_late", [0, 0.5])
def test_a_wrong_clock_makes_no_gap(clock, first_read_late):
    errors, _ = placed(stalled(reads(20, clock=clock), 0, first_read_late))
    assert not errors.any()


def test_a_clock_that_agrees_only_within_a_buffer_cannot_outrun_the_computers():
    errors, _ = placed(reads(20, clock=lambda n, _: n + n // (4 * MTU) * MTU // 4))
    assert errors.max() < 0.1 * RATE


@every_clock
@pytest.mark.parametrize(("rate", "buffers"), [(RATE, 1), (RATE, 100), (1e6, 15), (10e6, 9)])
def test_an_unreported_loss_is_a_gap_in_its_place_within_two_seconds(clock, rate, buffers):
    errors, verdicts = placed(reads(12, rate=rate, lost=range(20, 20 + buffers), clock=clock), rate)
    ((gap, when),) = verdicts
    assert (gap.at, gap.cause) == (20 * MTU, None)
    assert np.abs(errors).max() < 0.003 * rate
    assert when - (21 + buffers) * MTU / rate < 2


@pytest.mark.parametrize("seed", range(10))
def test_a_loss_is_found_on_a_busy_host(seed):
    errors, verdicts = placed(reads(9, lost=range(20, 35), jitter=0.02, seed=seed))
    assert verdicts and np.abs(errors[-50:]).max() < 0.05 * RATE


@pytest.mark.parametrize(("every", "seconds"), [(20, 3), (3, 15)])
def test_repeated_losses_are_counted(every, seconds):
    errors, _ = placed(reads(60, lost=range(5, 2000, every)))
    assert errors.max() < 0.01 * RATE and -errors.min() < seconds / every * RATE


def test_losses_twice_a_second_are_each_in_their_place():
    errors, verdicts = placed(
        reads(20, lost={n for n in range(20, 300) if n % 10 > 5}, jitter=3e-4)
    )
    assert np.abs(errors).max() < 0.003 * RATE and verdicts[0][1] < 4


@pytest.mark.parametrize("ppm", [-500, -100, 100, 500])
def test_an_oscillator_that_is_off_makes_no_gap_in_an_hour(ppm):
    errors, _ = placed(reads(3600, rate=250e3, ppm=ppm), 250e3)
    assert not errors.any()


@pytest.mark.parametrize("speed", [1.05, 2, 50])
@pytest.mark.parametrize("seconds", [0.1, 0.7, 5])
def test_a_stall_that_loses_nothing_makes_no_gap(seconds, speed):
    errors, _ = placed(stalled(reads(120), 1, seconds, speed))
    assert not errors.any()


@pytest.mark.parametrize("rate", [250e3, RATE])
def test_nor_does_an_overloaded_host(rate):
    """Every read waits 20 ms on average, and once a second the host stops for up to 0.6 s."""
    random, busy = np.random.default_rng(1), reads(300, rate=rate, jitter=0.02)
    for start in np.cumsum(random.exponential(1, 300)):
        end = start + random.uniform(0, 0.6)
        busy = [read._replace(arrives=end) if start < read.arrives < end else read for read in busy]
    errors, _ = placed(busy, rate)
    assert not errors.any()


@every_clock
def test_a_pause_of_the_process_is_one_gap_at_the_overflow(clock):
    """The driver gives ten old buffers, reports the overflow, and gives its ten newest."""
    paused = stalled(reads(12, lost=range(30, 102), clock=clock), 20 * MTU / RATE, 5)
    paused[30] = paused[30]._replace(flagged=True)
    errors, ((gap, _),) = placed(paused)
    assert gap.at == 30 * MTU and np.abs(errors).max() < 0.003 * RATE


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_an_estimate_after_a_day_is_not_thrown_by_drift(ppm):
    timeline, count, pace = Timeline(RATE), 24_000_000, RATE * (1 + ppm * 1e-6)
    for end in range(count, 8641 * count, count):
        timeline.place(count, None, end / pace)
    timeline.interrupt("overflow")
    timeline.place(1000, None, (end + 501_000) / pace)
    (gap,) = timeline.settle(final=True)
    assert gap.length == timeline.estimated == pytest.approx(500_000, abs=100)


def test_the_errors_of_estimates_do_not_add_up():
    """The host reads so slowly after each overflow that it has not caught up at the verdict."""
    lost = {n for n in range(4000) if 50 <= n % 200 < 60}
    slow = [r._replace(flagged=r.index // MTU % 200 == 60) for r in reads(205, lost=lost)]
    for start in [read.arrives for read in slow if read.flagged]:
        slow = stalled(slow, start, 1, speed=1.2)
    errors, _ = placed(slow)
    assert errors.min() > -0.003 * RATE and 0.1 * RATE < errors.max() < RATE


def test_an_overflow_without_time_is_at_least_one_sample():
    timeline = Timeline(RATE)
    timeline.place(100, None, 5.0)
    timeline.interrupt("overflow")
    timeline.place(100, None, 5.0)
    assert timeline.settle(final=True) == [(100, 1, "overflow")]


def test_a_lag_that_grows_in_bursts_of_reads_is_in_doubt_and_is_no_gap():
    timeline, doubts = Timeline(1e6), []
    for burst in range(40):  # Each has 20 ms of samples, and they come 120 ms apart.
        for read in range(5):
            timeline.place(4000, None, 0.12 * burst + 1e-5 * read)
            assert timeline.settle() == []
        doubts.append(timeline.in_doubt)
    assert not any(doubts[:15]) and doubts[-1]
