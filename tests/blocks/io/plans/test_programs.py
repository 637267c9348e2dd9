"""Channel lists as other programs export them."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasebank.blocks import ChannelSpec, Stream, read_plan
from phasebank.design.errors import RequestError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = Stream(2.4e6, 145.5e6)
SDRSHARP = """<?xml version="1.0"?>
<ArrayOfMemoryEntry xmlns:xsd="http://www.w3.org/2001/XMLSchema">
  <MemoryEntry><Name>Köln &amp; Bonn</Name><GroupName /><Frequency>145500000</Frequency>
    <DetectorType>NFM</DetectorType><Shift>0</Shift><FilterBandwidth>8000</FilterBandwidth>
  </MemoryEntry>
  <MemoryEntry><Name>Beacon</Name><Frequency>144412500</Frequency>
    <DetectorType>USB</DetectorType><FilterBandwidth>2400</FilterBandwidth></MemoryEntry>
</ArrayOfMemoryEntry>"""
KOELN = {"Köln & Bonn": {"bandwidth": 8000.0, "frequency": 145500000.0, "mode": 0}}
BEACON = {"Beacon": {"bandwidth": 2400, "frequency": 144412500, "mode": 4.0}}
BOOKMARKS = [(145.5, 8, "Köln & Bonn", "nfm"), (144.4125, 4.8, "Beacon", "usb")]

# Each list, and its channels' MHz, kHz of width, names and modes.
LISTS = {
    "RadioReference": (
        "Frequency Output,Frequency Input,FCC Callsign,Description,Alpha Tag,PL Tone,Mode,Tag\n"
        '145.23000,144.63000,W1X,"Hill, north",HILL N,88.5 PL,FM,Ham\n'
        "146.52000,0.00000,,Calling,,CSQ,FMN,Ham\n145.67000,,,Data,DATA,293 NAC,Project 25,Ham\n",
        [
            (145.23, 25, "HILL N", "nfm", None, "88.5"),
            (146.52, 12.5, "Calling", "nfm"),
            (145.67, 12.5, "DATA", "project 25"),
        ],
    ),
    "RadioReference's sites": (
        "RFSS,Site Dec,Description,Range,Frequencies\n1,001,Tower,20,145.012500c,145.287500\n",
        [(145.0125, 7, "Tower", ""), (145.2875, 7, "Tower", "")],
    ),
    "RT Systems": (
        ",Receive Frequency,Transmit Frequency,Offset Frequency,Operating Mode,Name,Skip,\n"
        "1,145.65,145.05,600 kHz,FM Narrow,R2,Skip,\n2,,,,,,,\n3,145.55,145.55,,DV,Star,Off,\n",
        [(145.65, 12.5, "R2", "nfm"), (145.55, 12.5, "Star", "dv")],
    ),
    "AnyTone": (
        '"No.","Channel Name","Receive Frequency","Transmit Frequency","Channel Type",'
        '"Band Width"\n'
        '"1","S20","145.50000","145.50000","A-Analog","25K"\n'
        '"2","Slot","144.86250","144.86250","D-Digital","12.5K"\n',
        [(145.5, 25, "S20", "nfm"), (144.8625, 12.5, "Slot", "d-digital")],
    ),
    "OpenGD77": (
        "Channel Number;Channel Name;Channel Type;Rx Frequency;Tx Frequency;Bandwidth (kHz)\n"
        "1;R0;Analogue;\t145,60000;\t145,00000;12,5\n2;Hot;Digital;\t144,82500;\t144,82500;\n",
        [(145.6, 12.5, "R0", "nfm"), (144.825, 12.5, "Hot", "digital")],
    ),
    "trunk-recorder": (
        "TG Number, Frequency, Mode, Alpha Tag, Description, Enable\n"
        "1,145.425,fm,A,First,true\n2,145450000,fm,B,,\n3,145.475,fm,C,,FALSE\n",
        [(145.425, 25, "A", "nfm"), (145.45, 25, "B", "nfm")],
    ),
    "SDRangel": (
        "Freq (Hz),Enable,Notes,Channel,Ch BW (Hz),TH (dB)\n"
        "145500000,true,Calling,R0:1,12500,\n145525000,false,Old,R0:1,,\n"
        "145550000,true,,R0:0,8000\n",
        [(145.5, 12.5, "Calling", ""), (145.55, 8, "", "")],
    ),
    "SDR#": (SDRSHARP, BOOKMARKS),
    "SDR++": (
        json.dumps({"lists": {"a": {"bookmarks": KOELN}, "b": {"bookmarks": BEACON}}}),
        BOOKMARKS,
    ),
    "SDR++'s export": (json.dumps({"bookmarks": KOELN | BEACON}), BOOKMARKS),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("plans") / "list"

    def call(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_plan(path, **options)

    return call


def megahertz(channels):
    return [round(channel.frequency / 1e6, 7) for channel in channels]


@pytest.mark.parametrize("stream", [BAND, None])
@pytest.mark.parametrize("program", LISTS)
def test_exports(read, program, stream):
    text, wanted = LISTS[program]
    plan = read(text, stream=stream, width=7e3 if "sites" in program else None)
    assert plan == [ChannelSpec(round(1e6 * f), 1e3 * w, None, *labels) for f, w, *labels in wanted]


def test_xml_in_the_encoding_that_it_declares(read):
    text = SDRSHARP.replace('"?>', '" encoding="windows-1251"?>').replace("Köln", "Киев")
    assert read(text.encode("cp1251"))[0].name == "Киев & Bonn"


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        ("145.500;433.920", "MHz"),
        ("145,5;433,92", "MHz"),
        ("145500;433920", "kHz"),
        ("0.1455;0.43392", "GHz"),
    ],
)
def test_the_band_tells_the_unit(read, cells, unit):
    text = "name;frequency\n" + "".join(f"x;{cell}\n" for cell in cells.split(";"))
    with pytest.warns(UserWarning, match=f"taken as {unit}"):
        assert megahertz(read(text, width=1e4, stream=BAND)) == [145.5, 433.92]
    assert megahertz(read(text, width=1e4, unit=unit.lower())) == [145.5, 433.92]


@pytest.mark.parametrize("stream", [None, Stream(1e6), Stream(32e6, 16e6), Stream(1e6, 1e8)])
@pytest.mark.parametrize("cell", ["7.074", "7.0740", "7074"])
def test_a_unit_that_the_band_does_not_tell_is_asked_for(read, stream, cell):
    with pytest.raises(RequestError, match=r"line 2: .*unit="):
        read(f"frequency\n{cell}\n", width=1e3, stream=stream)


def test_large_numbers_stay_hz(read):
    with pytest.warns(UserWarning, match="as Hz, though kHz"):
        assert megahertz(read("freq\n17200\n", width=1e3, stream=Stream(32e6, 16e6))) == [0.0172]
    assert megahertz(read("freq\n145500\n433920000\n", width=1e3, stream=BAND)) == [0.1455, 433.92]


def test_small_widths_beside_frequencies_with_no_unit(read):
    with pytest.warns(UserWarning, match="12.5, as 12.5 kHz"):
        plan = read("freq,bw\n145.5,12.5\n145.6,0.025\n145.7,8000\n", stream=BAND)
    assert [channel.width for channel in plan] == [12.5e3, 25e3, 8e3]
    with pytest.raises(RequestError, match="'500' could be Hz"):
        read("freq,bw\n145.5,500\n", stream=BAND)


@pytest.mark.parametrize("row", ["Total,2M,2k", "TOTAL:,,", "Grand total,2M", "Total: 2 channels"])
def test_a_total_is_left_out(read, row):
    with pytest.warns(UserWarning, match="line 4 is a total"):
        plan = read(f"name,frequency,width\nTotal,1M,1k\nTotal Oil,1M,1k\n{row}\n")
    assert [channel.name for channel in plan] == ["Total", "Total Oil"]


def test_a_named_memory_with_no_frequency_is_reported(read):
    with pytest.warns(UserWarning, match="no frequency, such as line 3"):
        assert len(read(LISTS["RT Systems"][0].replace("2,,,,,", "2,,,,,R3"))) == 2


def test_airband_names_become_their_carriers(read):
    names = [118.005, 118.025, 118.03, 118.035, 118.04, 118.00833, 136.99, 137.01, 117.98]
    text = "frequency MHz,mode\n" + "".join(f"{name:.5f},AM\n" for name in names)
    with pytest.warns(UserWarning, match="118.005 MHz by 118 MHz"):
        plan = read(text + "121.755,NFM\n")
    carriers = [118, 118.025, 118.025, 118.0333333, 118.0416667, 118.00833, 136.9916667]
    assert megahertz(plan) == [*carriers, 137.01, 117.98, 121.755]
    assert [round(channel.width) for channel in plan[:2]] == [8333, 10_000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name,freq,bw\n"A,1M,1k\nB,2M,1k\n"C,3M,1k\nD,4M,1k\n', "quote on line 2 swallows the 2"),
        ('freq,bw,name\n1M,1k,"A\n2M,1k,B\n', "quote on line 2"),
        ('name,freq,bw,note\nA,1M,1k,"5 el\nB,2M,1k,whip 19"\n', "quote on line 2"),
        ('name,freq,bw\n# old,"x\nA,1M,1k\n"B",2M,1k\n', "quote on line 2"),
        ('"name,freq,bw\nA,1M,1k\n', "stray quote"),
        ("freq,bw\n#DIV/0!,1k\n2M,1k\n", "line 2: '#DIV/0!' is not a number"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + SDRSHARP[21:], "DOCTYPE"),
        (SDRSHARP[:-9], "not valid XML"),
        (SDRSHARP.replace("144412500", "x"), "entry 2: 'x' is not a number"),
        ("<html><body/></html>", "no MemoryEntry"),
        ('{"bookmarks": {"a": {"mode": 1}}}', "bookmark 'a': the frequency is missing"),
        ('{"lists": []}', "no bookmarks"),
        ('{"a":' * 100_000, "not valid JSON"),
    ],
    ids=range(13),
)
def test_refusals(read, text, message):
    with pytest.raises(RequestError, match=message):
        read(text)


PIECES = ['"', "\n", ",", ";", "<", "&", "{", "[", "-", "e999", "1e-320", "null", "NaN", "\\ud800"]
NEW = st.binary(max_size=3) | st.sampled_from(PIECES).map(str.encode)
EDITS = st.tuples(st.integers(0, 500), st.integers(0, 9), NEW)


@pytest.mark.parametrize("program", LISTS)
@settings(max_examples=100)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_mangled_list_is_read_or_refused(read, program, edits):
    content = bytearray(LISTS[program][0].encode())
    for place, length, new in edits:
        place %= len(content)
        content[place : place + length] = new
    with contextlib.suppress(RequestError):
        plan = read(content, stream=BAND, width=1e4)
        assert all(channel.width > 0 and channel.name.isprintable() for channel in plan)


CHIRP_TONES = (
    "Location,Frequency,Duplex,Tone,rToneFreq,cToneFreq,DtcsCode,DtcsPolarity,RxDtcsCode,CrossMode"
)
TONES = {
    CHIRP_TONES: {
        "0,145.5,,,88.5,100.0,023,NN,754,Tone->Tone": "",
        "1,145.5,,Tone,88.5,100.0,023,NN,754,Tone->Tone": "",
        "2,145.5,,TSQL,88.5,100.0,023,NN,754,Tone->Tone": "100.0",
        "3,145.5,,DTCS,88.5,100.0,023,RN,754,Tone->Tone": "D023",
        "4,145.5,,DTCS,88.5,100.0,23,NR,754,Tone->Tone": "D023I",
        "5,145.5,,Cross,88.5,100.0,023,NN,754,DTCS->Tone": "100.0",
        "6,145.5,,Cross,88.5,100.0,023,NN,754,->DTCS": "D754",
        "7,145.5,,Cross,88.5,100.0,023,NN,754,Tone->": "",
    },
    "Frequency Output,PL Input Tone,PL Output Tone": {
        "145.5,88.5 PL,151.4 PL": "151.4",
        "145.5,,155 DPL": "D155",
        "145.5,88.5 PL,CSQ": "",
        "145.5,,293 NAC": "",
        "145.5,,CC 1|TG 1001|SL 1": "",
    },
    "TG Number,Frequency,Tone": {"1,145.5,94.8": "94.8", "2,145.5,0": "", "3,145.5,D023N": "D023"},
    "Receive Frequency,Transmit Frequency,Tone Mode,CTCSS,Rx CTCSS,DCS": {
        "145.5,145.5,Tone,88.5 Hz,100.0 Hz,023": "",
        "145.5,145.5,T Sql,88.5 Hz,100.0 Hz,023": "100.0",
        "145.5,145.5,T Sql,88.5 Hz,,023": "88.5",
        "145.5,145.5,DCS,88.5 Hz,,114": "D114",
    },
    "Receive Frequency,Transmit Frequency,CTCSS/DCS Decode,CTCSS/DCS Encode": {
        "145.5,145.5,Off,88.5": "",
        "145.5,145.5,D023I,88.5": "D023I",
    },
    "frequency (MHz);ctcss;dcs": {"145,5;69,4;": "69.3", "145,5;;114": "D114"},
}


@pytest.mark.filterwarnings("error:.*no tone")
@pytest.mark.parametrize("header", TONES)
def test_each_row_has_the_tone_that_it_receives_with(read, header):
    plan = read("\n".join([header, *TONES[header]]), width=12.5e3)
    assert [channel.tone for channel in plan] == list(TONES[header].values())


@pytest.mark.parametrize(
    "text", ["frequency,tone\n145M,1750", f"{CHIRP_TONES}\n0,145.5,,TSQL-R,88.5,88.5,023"]
)
def test_a_tone_that_cannot_be_used_is_reported(read, text):
    with pytest.warns(UserWarning, match="line 2 gets no tone"):
        assert read(text, width=12.5e3)[0].tone == ""
