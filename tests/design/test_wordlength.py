import csv
import io
import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.design.allpass import Allpass, decibels
from phasebank.design.bank.search import design_bank
from phasebank.design.multirate.polyphase import design_multistage
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.notch import design_equalizer, design_notch
from phasebank.design.toolbox.weighted import Comb
from phasebank.design.wordlength import (
    STRUCTURES,
    export,
    fewest_bits,
    from_coefficients,
    realize,
)
from phasebank.design.wordlength.fewest import figures

F = np.linspace(-0.5, 0.5, 501)
ODD, EVEN = design_pair(0.1, 0.15), design_pair(0.1, 0.15, order=6)
COMPLEX_FORMS = [s for s in STRUCTURES if s not in ("wave", "one-multiplier")]
DESIGNS = {
    "odd": ODD,
    "narrow": design_pair(0.002, 0.0025, attenuation=120),
    "delayed": Allpass([(1, 0), (1, -0.4, 0.7), (1, 0), (1, 0.3)], -1),
    "equalizer": design_equalizer(0.1, 0.02, 6),
    "even": EVEN,
    "complex notch": design_notch(0.1, 0.01, real=False),
}
CASES = [
    (name, structure)
    for name in DESIGNS
    for structure in (COMPLEX_FORMS if name in ("even", "complex notch") else STRUCTURES)
]


@pytest.mark.parametrize(("name", "structure"), CASES)
def test_every_structure_has_the_designs_response(name, structure):
    wanted = DESIGNS[name].response(F)
    realization = realize(DESIGNS[name], structure)
    np.testing.assert_allclose(realization.response(F), wanted, atol=1e-8)
    np.testing.assert_allclose(realization.design.response(F), wanted, atol=1e-8)


@pytest.mark.parametrize(("name", "structure"), CASES)
def test_the_state_space_has_the_quantised_response(name, structure):
    realization = realize(DESIGNS[name], structure, bits=14)
    system = realization.state_space()
    resolvent = np.exp(2j * np.pi * F)[:, None, None] * np.eye(len(system.a)) - system.a
    gains = (system.c @ np.linalg.solve(resolvent, system.b[None]) + system.d)[:, :, 0]
    # A narrow direct form is ill-conditioned: some BLAS kernels solve it to only 3e-7.
    np.testing.assert_allclose(
        gains @ [1, 1j][: gains.shape[1]], realization.response(F), atol=3e-6
    )


def test_each_structure_converts_into_each_other():
    for source, target in itertools.permutations(STRUCTURES, 2):
        first = realize(ODD, source, bits=12)
        np.testing.assert_allclose(
            realize(first, target).response(F), first.design.response(F), atol=1e-9
        )


def test_lattice_coefficients_follow_the_step_down_recursion():
    allpass = EVEN.first
    polynomial, wanted = np.poly(allpass.poles), []
    while len(polynomial) > 1:
        wanted.append(k := polynomial[-1])
        polynomial = (polynomial - k * polynomial[::-1].conj())[:-1] / (1 - abs(k) ** 2)
    np.testing.assert_allclose(realize(allpass, "normalized").branches[0].stages[0], wanted)
    back = from_coefficients([wanted], "two-multiplier", gain=allpass.gain)
    np.testing.assert_allclose(back.response(F), allpass.response(F))


def test_wave_coefficients_are_renfors_gammas():
    outer, inner = -0.8, 0.5
    sections = from_coefficients([(0.3,), (outer, inner)], "wave").sections
    assert sections == ((1, -0.3), (1, inner * (outer - 1), -outer))


@given(st.integers(3, 20), st.sampled_from(STRUCTURES), st.floats(0.001, 0.4))
def test_quantising_keeps_stability_and_unit_magnitude(bits, structure, edge):
    realization = realize(design_pair(edge, 1.2 * edge).first, structure, bits=bits)
    assert abs(realization.design.poles).max() < 1
    magnitude = abs(realization.response(F))
    assert magnitude.max() < 1 + 1e-6
    assert structure == "normalized" or magnitude.min() > 1 - 1e-6
    words = np.concatenate(realization.branches[0].stages) * 2**realization.fraction_bits
    assert (words == words.round()).all() and abs(words).max() < 2 ** (bits - 1)


def test_direct_forms_have_renfors_noise_gains():
    b1, b2 = -1.2, 0.85
    first, second = Allpass([(1, 0.9)]), Allpass([(1, b1, b2)])
    wanted = (1 + b2) / ((1 - b2) * ((1 + b2) ** 2 - b1**2))
    assert realize(first, "direct").noise_gain == pytest.approx(1 / (1 - 0.9**2))
    assert realize(second, "direct").noise_gain == pytest.approx(wanted)
    assert realize(second, "mitra-hirano").noise_gain == pytest.approx(2 * wanted)


@pytest.mark.parametrize("name", ["odd", "narrow"])
def test_lattices_have_regalias_gramians_wherever_the_poles_are(name):
    allpass = DESIGNS[name].first
    normalized = realize(allpass, "normalized")
    for gramian in normalized.gramians():
        np.testing.assert_allclose(gramian, np.eye(allpass.order), atol=1e-6)
    assert normalized.noise_gain == pytest.approx(2 * allpass.order)
    assert realize(allpass, "one-multiplier").scaled_noise_gain == pytest.approx(allpass.order)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_fewest_bits_meet_the_specification_and_no_fewer_do(structure):
    def meets(realization):
        passed = decibels(realization.response(np.linspace(0, 0.1, 4000)))
        stopped = decibels(realization.response(np.linspace(0.15, 0.5, 8000)))
        return passed.min() >= -0.1 and stopped.max() <= -70

    bands = {"pass_bands": [(0, 100)], "stop_bands": [(150, 500)], "rate": 1000}
    found = fewest_bits(ODD, structure, attenuation=70, **bands)
    assert meets(found)
    assert not any(meets(realize(ODD, structure, bits=bits)) for bits in range(3, found.bits))


@pytest.mark.parametrize("edges", ["clean", "raw"])
def test_the_fewest_bits_of_a_bank(edges):
    bank = design_bank(8, edges=edges)
    found = fewest_bits(bank, attenuation=70)
    assert found.design.attenuation >= 70 > realize(bank, bits=found.bits - 1).design.attenuation
    np.testing.assert_allclose(found.response(F), found.design.response(F), atol=1e-9)


def test_direct_form_2_swaps_the_noise_and_the_signal_gains_of_form_1():
    b1, b2 = -1.2, 0.85
    one, two = (realize(Allpass([(1, b1, b2)]), form) for form in ("direct", "direct-2"))
    peak = abs(1 / np.polyval([1, b1, b2], np.exp(2j * np.pi * np.linspace(0, 0.5, 99999)))).max()
    assert (one.signal_gain("l2"), one.signal_gain("linf")) == pytest.approx((1, 1))
    assert two.signal_gain("l2") ** 2 == pytest.approx(one.noise_gain)
    assert two.signal_gain("linf") == pytest.approx(peak, rel=2e-3)
    assert two.noise_gain == pytest.approx(2)


@pytest.mark.parametrize("norm", ["l2", "linf"])
@pytest.mark.parametrize(("name", "structure"), [case for case in CASES if case[0] != "narrow"])
def test_scaling_keeps_every_signal_within_the_inputs_norm(name, structure, norm):
    plain, scaled = (realize(DESIGNS[name], structure, bits=24, scaling=n) for n in (None, norm))
    assert scaled.signal_gain(norm) < 1.001
    assert scaled.noise_gain >= plain.noise_gain * 0.999
    after, before = scaled.state_space(), plain.state_space()
    np.testing.assert_allclose(after.c @ after.b, before.c @ before.b, atol=1e-9)


def test_the_shifts_are_exported():
    realization = realize(ODD, "direct-2", bits=14, scaling="linf")
    stages = json.loads(export(realization, "json"))["branches"][0]["stages"]
    assert [stage["shift"] for stage in stages] == [[n] for n in realization.branches[0].shifts]
    assert "filter_shift[]" in export(realization, "c")


def test_json_and_csv_hold_the_same_exact_words():
    realization = realize(EVEN, "normalized", bits=12)
    document = json.loads(export(realization, "json"))
    (stage,) = document["branches"][0]["stages"]
    words = np.add(stage["coefficients"], 1j * np.array(stage["imaginary"]))
    assert tuple(words / 2 ** document["fraction_bits"]) == realization.branches[0].stages[0]
    assert document["real_part"] and document["version"] == 1
    rows = list(csv.DictReader(io.StringIO(export(realization, "csv"))))
    for name, values in stage.items():
        assert [int(row["value"]) for row in rows if row["name"] == name] == values


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: realize(ODD, "ladder"), "one of"),
        (lambda: realize(ODD, bits=2), "3 to 32"),
        (lambda: realize(ODD, scaling="peak"), "'l2' or 'linf'"),
        (lambda: realize(DESIGNS["narrow"], "direct-2", bits=8, scaling="linf"), "more bits"),
        (lambda: realize(EVEN, "wave"), "for real coefficients"),
        (lambda: realize(design_bank(8)).noise_gain, "one at a time"),
        (lambda: from_coefficients([(1.0,)], "normalized"), "unstable"),
        (lambda: export(realize(ODD), "json"), "give bits="),
        (lambda: export(realize(ODD, bits=8), "c", name="a */"), "identifier"),
        (lambda: fewest_bits(design_bank(8), attenuation=150), "more margin"),
        (lambda: realize(Allpass([(1, 0.5)] * 513), "normalized"), "at most 512 stages"),
        (lambda: realize(Comb(ODD, 3)).gramians(), "realize its `pair`"),
        (lambda: export(realize(ODD, bits=12), "vhdl"), '"json", "csv" or "c"'),
        (lambda: fewest_bits(design_bank(4), pass_bands=[(0, 0.1)]), "bands are fixed"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()


@pytest.mark.parametrize("edges", ["clean", "raw"])
def test_a_multistage_design_is_realized_whole(edges):
    cascade = design_multistage(12, edges=edges)
    np.testing.assert_allclose(realize(cascade).response(F), cascade.response(F), atol=1e-9)
    found = fewest_bits(cascade, attenuation=70)
    shorter = realize(cascade, bits=found.bits - 1).design
    assert found.design.attenuation >= 70
    assert shorter.attenuation < 70 or shorter.ripple > 0.1
    assert figures(found) == pytest.approx(
        (found.design.ripple, found.design.attenuation), abs=0.02
    )
    np.testing.assert_allclose(found.response(F), found.design.response(F), atol=1e-9)
    assert json.loads(export(found, "json"))["factors"] == list(cascade.factors)
    assert "factors,,,0," in export(found, "csv") and "filter_factors[]" in export(found, "c")


def test_a_realization_prints_as_a_summary():
    assert repr(realize(ODD, "wave", bits=12)) == "<Realization of AllpassPair: wave, 12 bits>"


def test_a_plain_gain_has_no_states():
    assert [each.shape for each in realize(Allpass()).gramians()] == [(0, 0)] * 2
