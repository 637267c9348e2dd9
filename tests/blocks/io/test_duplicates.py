"""A line that decoders on overlapping channels give at the same time."""

from phasebank.blocks import ChannelSpec
from phasebank.blocks.io.process.duplicates import Duplicates

CHANNELS = {0: ChannelSpec(0, 20e3), 1: ChannelSpec(5e3, 20e3), 2: ChannelSpec(25e3, 20e3)}


def printed(*lines):
    duplicates = Duplicates(lambda: CHANNELS)
    return [not duplicates.is_duplicate(*line) for line in lines]


def test_only_the_same_line_at_the_same_time_from_an_overlapping_channel():
    others = ("b", 1, 0), ("a", 2, 0), ("a", 1, 10), ("a", 7, 0)
    assert printed(("a", 0, 0), *others, ("a", 1, 1)) == [True] * 5 + [False]


def test_a_message_that_is_sent_twice_is_printed_twice():
    lines = [("a", key, 0.1 * n) for n, key in enumerate((0, 0, 1, 1, 1))]
    assert printed(*lines) == [True, True, False, False, True]


def test_only_the_latest_lines_are_remembered():
    others = [(str(n), 0, 0) for n in range(4096)]
    assert printed(("a", 0, 0), *others, ("4095", 1, 0), ("a", 1, 0))[-2:] == [False, True]
