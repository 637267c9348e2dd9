from unittest.mock import Mock

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.core.duration import Limited, limited


def timed(seconds, *runs):
    """Of runs of (stream, index, length, lost), the (index, length, lost) that are let through."""
    chunks = [
        Chunk(stream.zeros(length), index, stream, lost) for stream, index, length, lost in runs
    ]
    return [(c.index, c.end - c.index, c.lost) for c in limited(chunks, seconds)]


def test_a_duration_counts_from_the_first_sample_through_gaps_and_changes_of_rate():
    slow, fast = Stream(10), Stream(100)
    assert timed(3, (slow, 50, 10, 0), (slow, 90, 10, 30)) == [(50, 10, 0), (80, 0, 20)]
    assert timed(3, (slow, 50, 10, 0), (fast, 60, 999, 0)) == [(50, 10, 0), (60, 200, 0)]


def test_a_duration_gives_every_lane_the_same_span():
    slow, fast = (Stream(10.0**n, channels=(Channel(n, 0),), lane=n) for n in (1, 2))
    runs = (fast, 0, 350, 0), (fast, 350, 99, 0), (slow, 0, 45, 0), (fast, 449, 9, 0)
    unread = Stream(10, channels=(Channel(3, 0),), lane=3), 0, 10, 0
    assert timed(3, *runs, unread) == [(0, 300, 0), (0, 30, 0)]


def test_a_loss_that_no_sample_follows_is_kept():
    assert timed(3, (Stream(10), 0, 10, 0), (Stream(10), 15, 0, 5)) == [(0, 10, 0), (15, 0, 5)]


def test_a_lane_may_end_and_begin_again_at_another_rate():
    slow, fast = (Stream(rate, channels=(Channel(0, 0),)) for rate in (10, 100))
    chunks = [Chunk(slow.zeros(10), 0, slow, last=True), Chunk(fast.zeros(500), 200, fast)]
    assert [(c.end, c.last) for c in limited(chunks, 3)] == [(10, True), (300, False)]


def test_stopping_reaches_the_source():
    Limited(source := Mock(), 1.0).stop()
    source.stop.assert_called_once_with()
