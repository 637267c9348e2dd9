"""--web on the command line."""

import json
import socket
import threading
from contextlib import suppress

import pytest

from phasebank.blocks import ArraySource, Channelizer, FileSink, FileSource
from phasebank.flowgraphs import Flowgraph
from support.graphs import PATIENCE, python, until
from support.signals import noise, tone
from support.web import ask


@pytest.fixture
def band(tmp_path):
    samples = 0.1 * tone(25e3, 1_500_000, rate=100e3) + 1e-3 * noise(1_500_000)
    source = ArraySource(samples, rate=100e3, center=162e6)
    graph = Flowgraph().connect(source, FileSink(tmp_path / "band.sigmf-meta"))
    graph.connect(source, Channelizer(4), FileSink(tmp_path / "four")).run()
    (tmp_path / "plan.csv").write_text("name,frequency,width\nbuoy,162.025M,10k\n")


@pytest.fixture
def watch(cli, monkeypatch):
    """Runs a command until `look` has seen its first levels, and returns what that gives."""
    graphs, start = [], Flowgraph.start
    monkeypatch.setattr(Flowgraph, "start", lambda graph: (start(graph), graphs.append(graph)))

    def call(line, look):
        with socket.create_server(("127.0.0.1", 0)) as spare:
            port = spare.getsockname()[1]
        url, seen = f"http://127.0.0.1:{port}/", []

        def visit():
            until(lambda: graphs)
            with suppress(AssertionError):
                until(lambda: all(c["level"] for c in get(url, "/status")["channels"]))
                seen.append(look(url))
            graphs[-1].stop()

        graphs.clear()
        visitor = threading.Thread(target=visit, daemon=True)
        visitor.start()
        done = cli(*line.split(), "--web", port)
        assert done.status == 0 and url in done.err, done.err
        visitor.join(PATIENCE)
        return seen[0]

    return call


def get(url, path):
    return json.loads(ask(url, path)[1])


@pytest.mark.parametrize(
    ("line", "count", "editable"),
    [
        ("split band.sigmf-meta --spacing 25k -o out", 4, False),
        ("extract band.sigmf-meta --plan plan.csv", 1, True),
        ("view band.sigmf-meta --plan plan.csv --span 60k", 1, False),
        ("view band.sigmf-meta --channels 4", 4, False),
        ("view four", 4, False),
    ],
)
def test_each_command_lists_its_channels(band, watch, line, count, editable):
    status, settings = watch(line, lambda url: (get(url, "/status"), get(url, "/settings")))
    loud = [(c["frequency"], round(c["level"])) for c in status["channels"] if c["level"] > -50]
    assert loud == [(162.025e6, -20)] and len(status["channels"]) == count
    assert settings["editable"] == editable and (status["band"] is None) == ("four" in line)
    if "out" in line.split():
        assert 0 < FileSource("out").length < 1_500_000 / 4


@pytest.mark.parametrize(
    ("options", "reason"),
    [("--demod wfm -o out", "make it wider"), ("-o one.cf32", "takes one channel")],
)
def test_a_channel_that_would_end_the_run_is_refused(band, watch, options, reason):
    def add(url):
        request = json.dumps({"command": "add", "frequency": 162e6, "width": 5e3})
        return json.loads(ask(url, "/control", request, **{"Content-Type": "application/json"})[1])

    assert reason in watch(f"extract band.sigmf-meta --channel 162M:60k {options}", add)["error"]


def test_the_demo_plays_and_writes_nothing(watch, tmp_path):
    def look(url):
        until(lambda: get(url, "/status")["channels"][4]["last_active"])
        return get(url, "/status")["channels"]

    channels = watch("demo --live", look)
    assert len(channels) == 9 and not list(tmp_path.iterdir())
    assert (channels[4]["name"], channels[4]["frequency"]) == ("Strong AM", 433.92e6)
    assert channels[4]["last_active"] and not channels[3]["last_active"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("split band.sigmf-meta --channels 4 --web 0.0.0.0:0 -o out", "--web-token, or let"),
        ("split band.sigmf-meta --channels 4 --web 0 --jobs 2 -o out", "one running stream"),
        ("extract band.sigmf-meta --web 0 --web-token short", "--web-token takes"),
        ("view band.sigmf-meta --web-host a -o a.png", "needs --web"),
        ("view band.sigmf-meta --web 0 --history 1", "not --web"),
        ("demo --web 0", "needs --live"),
    ],
)
def test_mistakes_are_explained(cli, band, tmp_path, line, reason):
    done = cli(*line.split())
    assert (done.status, reason in done.err) == (2, True), done.err
    assert not (tmp_path / "out").exists()


def test_a_port_in_use_is_named(cli, band):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("view", "band.sigmf-meta", "--web", taken.getsockname()[1])
    assert done.status == 1 and "already in use" in done.err


def test_the_server_library_is_loaded_only_for_a_page():
    code = """
from phasebank.flowgraphs.cli.commands import demo, extract, split, view
print({"aiohttp", "prometheus_client"} & set(sys.modules))
"""
    with python(code) as process:
        assert process.communicate(timeout=PATIENCE)[0] == "set()\n"
