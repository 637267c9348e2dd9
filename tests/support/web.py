"""A band with known signals behind a web server, and ways to talk to that."""

import http.client
import itertools
import json
import threading
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from phasebank.blocks import ChannelSpec, Chunk, Extractor, NullSink, Source, Stream
from phasebank.flowgraphs import Flowgraph, WebServer
from support.graphs import PATIENCE, until
from support.signals import noise, tone

RATE, CENTER, TONE, VOICE, QUIET, PITCH = 240_000, 162e6, 162.06e6, 161.95e6, 162e6, 700
MARKUP = '<img src=x onerror="alert(1)">&amp;'
TOKEN = "correct/horse+battery="


class Band(Source):
    """A tone of -20 dBFS, an AM signal of one pitch, and noise."""

    def streams(self):
        return (Stream(RATE, CENTER),)

    def chunks(self):
        audio = 1 + 0.5 * tone(PITCH, RATE, rate=RATE, real=True)
        second = 0.1 * tone(TONE - CENTER, RATE, rate=RATE) + 1e-3 * noise(RATE)
        second += 0.01 * audio * tone(VOICE - CENTER, RATE, rate=RATE)
        for index in itertools.count(0, RATE):
            yield Chunk(second.astype(np.complex64), index, *self.streams())


class Traffic(Source):
    """Noise, with an NFM call at each of the frequencies that a test puts in `on`."""

    PITCHES = {TONE: 500, VOICE: 900, QUIET: 1300}  # noqa: RUF012

    def __init__(self, *on):
        self.on = set(on)

    def streams(self):
        return (Stream(RATE, CENTER, start_ns=1_750_000_000 * 10**9),)

    def chunks(self):
        size, hiss = RATE // 10, 1e-3 * noise(RATE).reshape(10, -1)
        calls = {
            hertz: 0.01
            * tone(hertz - CENTER, size, rate=RATE)
            * np.exp(2000j / pitch * tone(pitch, size, rate=RATE, real=True))
            for hertz, pitch in self.PITCHES.items()
        }
        for count, samples in enumerate(itertools.cycle(hiss)):
            samples = samples + sum(calls[hertz] for hertz in self.on.copy())
            yield Chunk(samples.astype(np.complex64), count * size, *self.streams())


@contextmanager
def running(receiver):
    """Yields the addresses of a receiver that plays in real time, and must raise no error."""
    graph, errors = receiver.graph, []
    if not graph.nodes[0].live:
        graph.throttle(graph.nodes[0])

    def run():
        try:
            receiver.run()
        except Exception as error:
            errors.append(error)

    (thread := threading.Thread(target=run)).start()
    try:
        until(lambda: errors or graph.status().samples)
        yield receiver.addresses
    finally:
        graph.stop()
        thread.join(PATIENCE)
    assert errors == []


def post(url, path, request, **headers):
    """The JSON of the reply, or the status code of a refusal."""
    headers["Content-Type"] = "application/json"
    code, text = ask(url, path, json.dumps(request), **headers)
    return json.loads(text) if code == 200 else code


def ask(url, path, body=None, **headers):
    """The status code, and the text or the audio's bytes."""
    connection = http.client.HTTPConnection(url.split("/")[2], timeout=PATIENCE)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers)
        reply = connection.getresponse()
        body = reply.read()
        return reply.status, body if "audio" in reply.headers["Content-Type"] else body.decode()
    finally:
        connection.close()


@dataclass
class Served:
    graph: Flowgraph
    server: WebServer
    extractor: Extractor

    def ask(self, path, body=None, **headers):
        return ask(self.server.url, path, body, **headers)

    def control(self, request, **headers):
        return self.ask(
            "/control", json.dumps(request), **{"Content-Type": "application/json"} | headers
        )

    def status(self):
        return json.loads(self.ask("/status")[1])


@contextmanager
def served(*after, address="127.0.0.1:0", **options):
    channels = [(TONE, "tone", ""), (VOICE, "voice", "am"), (QUIET, MARKUP, "")]
    extractor = Extractor([ChannelSpec(f, 10e3, name=n, mode=m) for f, n, m in channels])
    source = Band()
    graph = Flowgraph().connect(source, extractor, *(after or [NullSink()])).throttle(source)
    with WebServer(graph, address, channels=extractor, **options) as server, graph:
        until(lambda: graph.status().samples)
        yield Served(graph, server, extractor)
