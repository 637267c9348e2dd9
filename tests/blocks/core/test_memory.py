"""Outputs reuse memory, but never while anybody can still see it."""

import numpy as np
import pytest
import zmq

from phasebank.blocks import Channelizer
from support.signals import noise

SAMPLES = noise(1 << 15)


def test_an_output_that_nobody_holds_gives_its_memory_to_the_next():
    bank = Channelizer(8)
    address = bank(SAMPLES).ctypes.data
    others = [np.ones_like(SAMPLES) for _ in range(4)]  # These would take it from malloc.
    assert bank(SAMPLES).ctypes.data == address
    assert address not in [other.ctypes.data for other in others]


@pytest.mark.parametrize(
    "hold",
    [
        lambda rows: rows,
        lambda rows: rows[3, 100:].real,
        lambda rows: memoryview(rows[1]),
        lambda rows: zmq.Frame(rows, copy=False),
        lambda rows: np.lib.stride_tricks.sliding_window_view(rows[2], 4),
        lambda rows: np.from_dlpack(rows),
    ],
)
def test_an_output_never_changes_while_any_view_of_it_lives(hold):
    bank = Channelizer(8)
    held = hold(bank(SAMPLES))
    before = bytes(memoryview(held))
    for _ in range(40):
        bank(SAMPLES[::-1])
    assert bytes(memoryview(held)) == before
