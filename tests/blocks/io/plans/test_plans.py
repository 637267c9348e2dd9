from dataclasses import replace

import pytest

from phasebank.blocks.extract.spec import ChannelSpec
from phasebank.blocks.io.plans.reader import read_plan
from phasebank.design.errors import RequestError

WANTED = [ChannelSpec(161.975e6, 25e3, name="AIS 1"), ChannelSpec(156.8e6, 12.5e3, name="Küste")]
PLAIN = "name,frequency,width\nAIS 1,161.975M,25k\nKüste,156.8 MHz,12500\n"
CHIRP = """Location,Name,Frequency,Duplex,Offset,Tone,rToneFreq,cToneFreq,DtcsCode,Mode,TStep
0,AIS 1,161.975000,,0.600000,,88.5,88.5,023,FM,5.00
1,Küste,156.800000,-,0.600000,Tone,88.5,88.5,023,NFM,12.50
"""
GQRX = """# Tag name          ;  color
Marine              ; #00ff00

# Frequency ; Name                     ; Modulation          ;  Bandwidth; Tags
   161975000; AIS 1                    ; Narrow FM           ;      25000; Marine,Data
   156800000; Küste                    ; Narrow FM           ;          0; Marine
"""


@pytest.fixture
def read(tmp_path):
    def call(text, encoding="utf-8", **options):
        (tmp_path / "plan.csv").write_bytes(text.encode(encoding))
        return read_plan(tmp_path / "plan.csv", **options)

    return call


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(read, encoding, newline):
    assert read(PLAIN.replace("\n", newline), encoding) == WANTED


def test_a_stray_byte_does_not_garble_the_other_names(read):
    text = "name,frequency,width\nМуте,162M,25k\nx".encode() + b"\xe9,161M,25k"
    with pytest.warns(UserWarning, match="not UTF-8 like the rest"):
        assert read(text.decode("latin-1"), "latin-1")[0].name == "Муте"


def test_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(PLAIN, "cp1252") == WANTED


@pytest.mark.parametrize(
    "text",
    [
        CHIRP,
        GQRX,
        "sep=;\nNAME;FREQUENCY (MHZ);WIDTH [kHz]\nAIS 1;161,975;25\nKüste;156,8;12,5\n",
        "Frequency,,\n,,\nname,freq_mhz,bw in Hz\n\nAIS 1,161.975,25000\n,,\nKüste,156.8,12500",
        "Width\tFrequency\tName\tNote\n25 KHZ\t161 975 000\tAIS 1\n12.5k\t1.568E+08\tKüste\tx\n",
        'name,frequency,width\nAIS 1,"161,975,000","25,000"\n# off,1M,1k\nKüste,156800000,12500\n',
        "name;frequency;width\nAIS 1;161.975.000;25.000\nKüste;156.800.000;12.500\n",
        'name,frequency,width\nAIS 1,"161,975 MHz",25k\nKüste,"156,8 MHz","12,5 kHz"\n',
        "name,frequency,width\n-,[MHz],kHz\nAIS 1,161.975,25\nKüste,156.8,12.5\n",
        "Station,Frequency (M),Filter bandwidth (k)\nAIS 1,161.975,25\nKüste,156.8,12.5\n",
        "Harbour\nAIS 1,161.975M,25k\nKüste,156.8M,12.5k\n",
    ],
)
def test_forms(read, text):
    assert [replace(channel, mode="") for channel in read(text)] == WANTED


def test_each_row_keeps_its_mode(read):
    words = ["FM", "FMN", "Narrow FM", "fm", "WFM (stereo)", "AM-Sync", "USB", "CW-L", "DMR", ""]
    plan = read("frequency,mode\n" + "".join(f"1M,{word}\n" for word in words), width=1e3)
    modes = ["nfm", "nfm", "nfm", "fm", "wfm", "sam", "usb", "cw", "dmr", ""]
    assert [channel.mode for channel in plan] == modes


def test_a_width_for_all_and_a_rate_for_one(read):
    channels = read("frequency,rate\n100M,48k\n-25k\n", width=10e3)
    assert channels == [ChannelSpec(100e6, 10e3, 48e3), ChannelSpec(-25e3, 10e3)]
    assert {channel.width for channel in read(CHIRP, width=16e3)} == {16e3}


def test_a_unit_for_bare_numbers(read):
    with pytest.warns(UserWarning, match="as 100 Hz"):
        assert read("frequency,width\n77500,100\n", unit="hz") == [ChannelSpec(77.5e3, 100)]
    with pytest.raises(RequestError, match="Hz, kHz, MHz or GHz, not 'm/s'"):
        read(PLAIN, unit="m/s")


def test_the_automatic_mode_is_am_in_the_air_band(read):
    plan = read("frequency,mode\n118.1M,Auto\n156.8M,Auto\n", width=8e3)
    assert [channel.mode for channel in plan] == ["am", "nfm"]


def test_a_column_of_widths_is_not_passed_over_in_silence(read):
    with pytest.warns(UserWarning, match="'Width of signal' is ignored"):
        read("frequency,mode,Width of signal\n100M,FM,12.5k\n")


def test_a_sideband_from_gqrx_lies_inside_its_channel(read):
    assert read(GQRX + '7074000; "FT8; USB; 2800; Ham\n')[-1] == ChannelSpec(
        7.074e6, 5600, name='"FT8', mode="usb"
    )


def test_names_become_one_printable_line(read):
    (channel,) = read(f'name,frequency,width\n"a\n\x1b[2J\u202eb{"x" * 200}",1M,1k\n')
    assert channel.name == "a [2J b" + "x" * 73


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,frequency,width\n\na,161.975,25k\n", "line 3: .*'161.975'"),
        ("name,frequency,width\na,161.9750,25k\n", "line 2: '161.9750' could be Hz, kHz or MHz"),
        ("name,frequency,width\na,161M,25\n", "line 2: '25' could be Hz"),
        ("name;frequency;width Hz\na;161M;12.500\n", "line 2: .*decimals or thousands"),
        ('name,frequency,width\na,"1,090 MHz",2M\n', "line 2: .*decimals or thousands"),
        ("name,frequency MHz,width kHz\na,161,975,25\n", "line 2: 4 cells"),
        ("name,frequency,width\na,1.2.3M,25k\n", "line 2: .*stray"),
        ("name,frequency,width\na,,25k\n", "line 2: the frequency is missing"),
        ("name,frequency\na,1M\n", "line 2: the width is missing"),
        ("name,frequency,width\na,1M,-5k\n", "line 2: .*positive"),
        ("a,1O0M,25k\nb,101M,25k\n", "line 1: '1O0M'"),
        ("100k,25k,48k\n", "line 1: '100k' could be a name or a frequency"),
        ("name;frequency kHz;width\na;161.975;25k\n", "line 2: .*decimals or thousands"),
        ("name,frequency,width\n", "no channels"),
        ("", "no column of frequencies"),
        pytest.param('name,frequency\n"a' + ",1M\n" * 40_000, "quote is never closed", id="quote"),
        ("PK\3\4", "save the list as CSV"),
    ],
)
def test_doubt_is_reported_with_its_line(read, text, message):
    with pytest.raises(RequestError, match=message):
        read(text)
