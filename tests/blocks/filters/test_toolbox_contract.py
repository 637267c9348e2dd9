import pytest

from phasebank.blocks import Channel, Stream
from phasebank.blocks.filters.filter import AllpassFilter
from phasebank.blocks.filters.notch import Equalizer, Notch
from phasebank.blocks.filters.tunable import TunableBandpass, TunableLowpass
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.weighted import WeightedPair
from support.harness import BlockContract, Case

REAL = Stream(1e6, real=True)
ROWS = Stream(1e6, 100e6, channels=(Channel(0, 0.0), Channel(1, 1e6), Channel(5, -3e6)))
ODD, EVEN = design_pair(0.2, 0.3), design_pair(0.2, 0.3, order=6)
BAND = design_pair((0.15, 0.25), (0.1, 0.3))

CASES = {
    "odd": Case(lambda: AllpassFilter(ODD), 5e3),
    "even": Case(lambda: AllpassFilter(EVEN), -5e3),
    "even real": Case(lambda: AllpassFilter(EVEN), 20e3, REAL),
    "both rows": Case(lambda: AllpassFilter(ODD, output="both"), 5e3, ROWS),
    "difference": Case(lambda: AllpassFilter(ODD, output="difference"), 490e3),
    "band": Case(lambda: AllpassFilter(BAND), 200e3, REAL),
    "weighted": Case(lambda: AllpassFilter(WeightedPair(ODD, 1, 0.1)), 5e3),
    "all-pass": Case(lambda: AllpassFilter(ODD.first), 5e3),
    "spike": Case(lambda: Notch(width=2e3), 100e3),
    "spur": Case(lambda: Notch(100.2e6, 2e3), -200e3),
    "spur real": Case(lambda: Notch(200e3, 2e3), 100e3, REAL),
    "spur rows": Case(lambda: Notch(100.2e6, 2e3), 5e3, ROWS),
    "comb": Case(lambda: Notch(100.01e6, 1e3, spacing=125e3), 72.5e3),
    "comb real": Case(lambda: Notch(50e3, 1e3, spacing=200e3), 100e3, REAL),
    "equalizer": Case(lambda: Equalizer(100.2e6, 5e3, 6), -200e3),
    "low-pass": Case(lambda: TunableLowpass(100e3), 2e3, ROWS),
    "band-pass": Case(lambda: TunableBandpass(100.2e6, 100e3), 200e3, ROWS),
    "band-pass real": Case(lambda: TunableBandpass(150e3, 100e3), 150e3, REAL),
}


class TestContract(BlockContract):
    @pytest.fixture(params=CASES)
    def case(self, request):
        return CASES[request.param]
