import json

from phasebank.blocks import SoapySource
from support.radio import FakeRadio, install


def test_it_lists_what_a_radio_offers_under_a_name_that_opens_it(cli):
    install()
    outcome = cli("devices")
    name, *lines = (" ".join(line.split()) for line in outcome.out.splitlines())
    assert (outcome.status, name) == (0, "soapy:driver=testradio,serial=0")
    assert {
        "Test radio",
        "receiver 1",
        "transmitter 0",
        "center 1 MHz to 6 GHz",
        "gain 0 dB to 60 dB; LNA 0 dB to 40 dB; VGA 0 dB to 20 dB; auto",
        "antenna RX, TX/RX",
        "format cs16, full scale 2048",
    } <= set(lines)
    assert SoapySource(name).stream.rate == 1e6


def test_json_and_that_looking_changes_nothing(cli, tmp_path):
    radio = FakeRadio(tmp_path, plain=1)
    (found,) = json.loads(cli("devices", radio.name, "--json").out)
    assert found["receivers"][0]["frequencies"] == [[1e6, 6e9]]
    assert found["transmitters"] == []
    assert radio.log == ["open", "close"]


def test_a_busy_radio_is_listed_and_its_label_stays_text(cli, tmp_path):
    outcome = cli("devices", FakeRadio(tmp_path, busy=1, label="a\x1b[2Jb").device)
    assert "a?[2Jb" in outcome.out
    assert "may be in use: device is busy" in outcome.out


def test_no_radio(cli):
    install()
    outcome = cli("devices", "driver=nothing", "--json")
    assert (outcome.status, json.loads(outcome.out)) == (0, [])
    assert "no radio was found" in outcome.err
