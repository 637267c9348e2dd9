"""A saved plan is text to a spreadsheet, and reads back as it was."""

import csv
import warnings

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from phasebank.blocks import ChannelSpec, read_plan
from phasebank.blocks.io.plans.writer import write_plan

AWKWARD = [
    "=1+1",
    "'=1",
    "'t Gooi",
    "-5",
    "@x",
    "# one",
    "Total",
    "Sum of all",
    "R0:1",
    "a;=1",
    '"',
]
NAMES = st.sampled_from([*AWKWARD, "name", "12.5", "kHz"]) | st.text(max_size=12)
CHANNELS = st.builds(
    ChannelSpec,
    frequency=st.sampled_from([118.99e6, 118.03e6, 0, -125.125]) | st.floats(-1e6, 6e9),
    width=st.sampled_from([25e3 / 3, 125.125]) | st.floats(1, 1e6),
    out_rate=st.sampled_from([None, 24_000, 1e6 / 3]),
    name=NAMES,
    mode=st.sampled_from(["", "am", "sam", "nfm", "fm", "usb", "dmr", "=x"]),
    squelch=st.sampled_from([None, 0, 7.5, 8.125, 20 / 3]),
    tone=st.sampled_from(["", "100.0", "D023I"]),
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(CHANNELS, min_size=1, max_size=4))
@example([ChannelSpec(118.99e6, 5e3, name=name) for name in [*AWKWARD, "Total"]])
def test_any_channels_read_back(tmp_path, channels):
    write_plan(path := tmp_path / "plan.csv", channels)
    with warnings.catch_warnings(action="error"):
        assert read_plan(path) == channels
    for name, _, _, mode, *_ in csv.reader(path.read_text().splitlines()):
        assert not {name[:1], mode[:1]} & set("=+-@")


@pytest.mark.parametrize("word", ["flat", "FLAT", "Flat FM", "discriminator"])
def test_flat_is_flat_beside_any_column(tmp_path, word):
    (path := tmp_path / "plan.csv").write_text(f"name,frequency,mode,notes\npager,155M,{word},x\n")
    assert [channel.mode for channel in read_plan(path)] == ["fm"]
