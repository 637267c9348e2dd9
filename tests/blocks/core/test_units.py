import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks.core.units import format_hertz, parse_hertz


@pytest.mark.parametrize(
    ("text", "hertz"),
    [
        ("433.92M", 433_920_000),
        ("25k", 25_000),
        (" 25 kHz ", 25_000),
        ("2.4e6", 2_400_000),
        ("2.4msps", 2_400_000),
        ("-.5G", -500_000_000),
        ("\N{MINUS SIGN}12.5 KHZ", -12_500),
    ],
)
def test_frequencies_as_people_type_them(text, hertz):
    assert parse_hertz(text) == hertz


@pytest.mark.parametrize("text", ["", "M", "1,5k", "nan", "1e999", "5 kg"])
def test_what_is_no_frequency_is_refused(text):
    with pytest.raises(ValueError, match="not a frequency"):
        parse_hertz(text)


@given(st.floats(-1e11, 1e11))
def test_formatted_frequencies_read_back(hertz):
    assert parse_hertz(format_hertz(hertz)) == pytest.approx(hertz, abs=1e-3)
