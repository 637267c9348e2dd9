"""The contract finds the faults that users' blocks have, and names them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import Block
from phasebank.testing import BlockCase, BlockContract

TESTS = [getattr(BlockContract(), name) for name in dir(BlockContract) if name.startswith("test")]


class Discriminator(Block):
    def describe(self, stream):
        return replace(stream, real=True)

    def setup(self):
        self.last = self.stream.zeros(1)

    def process(self, samples):
        joined = np.concatenate([self.last, samples], axis=-1)
        self.last = joined[..., -1:]
        return np.angle(joined[..., 1:] * joined[..., :-1].conj())


class TestADetector(BlockContract):
    @pytest.fixture
    def case(self):
        return BlockCase(Discriminator)


class Forgetful(Discriminator):
    def process(self, samples):
        self.setup()
        return super().process(samples)


class Uncleared(Discriminator):
    def clear_state(self):
        pass


class Hasty(Block):
    def setup(self):
        self.total = 0

    def process(self, samples):
        sums = self.total + np.cumsum(samples.astype(complex))
        self.total += samples.sum(dtype=complex)
        return sums

    def settling(self, db):
        return 10


class Late(Block):
    def setup(self):
        self.held = self.stream.zeros(3)

    def process(self, samples):
        ready, self.held = np.split(np.concatenate([self.held, samples]), [len(samples)])
        return ready


class Oscillator(Block):
    def setup(self):
        self.count = 0

    def process(self, samples):
        self.count += len(samples)
        return samples * np.exp(0.1j * np.arange(self.count - len(samples), self.count))


class Reusing(Block):
    def __init__(self):
        self.buffer = np.zeros(1 << 15, np.complex64)

    def process(self, samples):
        self.buffer[: len(samples)] = samples
        return self.buffer[: len(samples)]


@pytest.mark.parametrize(
    ("case", "fault"),
    [
        (BlockCase(Forgetful), "how the input is cut"),
        (BlockCase(Uncleared), "state outlasts a gap"),
        (BlockCase(Hasty), "settling() is too short"),
        (BlockCase(Late, tone=1e3), "3e-06 s later than described"),
        (BlockCase(Oscillator), "take it from self.position"),
        (BlockCase(Reusing), "reuses an array"),
        (BlockCase(Discriminator, lanes=False), "check_lanes"),
    ],
)
def test_a_fault_is_named(case, fault):
    messages = []
    for test in TESTS:
        try:
            test(case)
        except AssertionError as error:
            messages.append(str(error))
    assert any(fault in message for message in messages), messages


def test_it_is_imported_without_pytest():
    code = "import sys; sys.modules['pytest'] = None; import phasebank as pb; pb.testing.BlockCase"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_block_may_describe_an_output_that_no_retune_changes():
    class Audio(Block):
        def describe(self, stream):
            return replace(stream, center=None)

        def process(self, samples):
            return samples.copy()

    BlockContract().test_a_new_description_begins_at_its_sample(BlockCase(Audio))
