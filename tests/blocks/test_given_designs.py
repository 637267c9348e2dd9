"""A specification beside `design=`, in every block that takes both."""

from functools import partial

import numpy as np
import pytest

from phasebank import blocks
from phasebank.design import Allpass, design_bank, design_halfband

HALFBAND = design_halfband(passband=0.7, attenuation=50)
MAKERS = [
    partial(blocks.Channelizer, 2),
    partial(blocks.Zone, 2, 1),
    blocks.Synthesizer,
    blocks.ExactSynthesizer,
    blocks.QmfAnalyzer,
    blocks.QmfSynthesizer,
    partial(blocks.QmfTree, 2),
    blocks.Hilbert,
    blocks.InverseHilbert,
    blocks.Decimator,
    blocks.Interpolator,
]


@pytest.mark.parametrize("make", MAKERS)
def test_a_design_must_meet_what_is_asked_beside_it(make):
    make(design=HALFBAND)
    make(design=HALFBAND, passband=0.7, attenuation=50, phase="nonlinear")
    for name, value in {"passband": 0.75, "attenuation": 70, "phase": "linear"}.items():
        with pytest.raises(ValueError, match=f"leave out {name} or the design"):
            make(design=HALFBAND, **{name: value})


def test_edges_must_be_the_designs():
    with pytest.raises(ValueError, match="has edges clean"):
        blocks.Channelizer(8, design=design_bank(8), edges="raw")
    with pytest.raises(ValueError, match="has edges raw"):
        blocks.Synthesizer(design=design_bank(8, edges="raw"), edges="clean")
    blocks.Synthesizer(design=HALFBAND, edges="clean")


def test_the_even_form_takes_a_design_or_a_specification():
    design = Allpass([(1, 0.5j)], np.exp(0.25j * np.pi))
    with pytest.raises(ValueError, match="place of attenuation"):
        blocks.QmfAnalyzer(form="even", design=design, attenuation=60)


def test_a_tree_runs_its_design_in_every_stage():
    samples = np.exp(0.3j * np.arange(64))
    twice = blocks.QmfAnalyzer(design=HALFBAND)(blocks.QmfAnalyzer(design=HALFBAND)(samples))
    np.testing.assert_array_equal(blocks.QmfTree(2, design=HALFBAND)(samples), twice)


def test_a_merge_keeps_the_linear_phase_of_a_given_design():
    design, merger = design_bank(8, phase="linear"), blocks.Synthesizer()
    merger.start(blocks.Channelizer(8, design=design).start(blocks.Stream()))
    assert merger.design == design
