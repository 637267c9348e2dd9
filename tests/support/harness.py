"""`phasebank.testing`, with the defaults and the short names that our own tests use."""

from dataclasses import dataclass
from functools import partial

from phasebank import testing

BlockContract, StreamContract = testing.BlockContract, testing.StreamContract
finished, worked = testing.run_block, partial(testing.run_block, finish=False)
by_lane, joined, rows = testing._by_lane, testing._joined, testing._rows
samples_of = testing._samples_of


@dataclass
class Case(testing.BlockCase):
    segments: bool = True  # Each of our blocks states its settling, unless its case says not.
