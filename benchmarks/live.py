"""A live run from the tests' radio into 64 channels: loss, memory, latency and the highest rate.

The radio gives 16-bit noise in buffers of 65,536 samples, and overflows once 0.25 s of them wait.
The subscriber is another process, which takes all channels over loopback TCP.
In a further run, pages in Chromium watch the band, and each listens to a channel.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from time import monotonic, process_time

import numpy as np
from measure import machine, print_table
from numpy.typing import NDArray

from phasebank.blocks import Channelizer, NullSink, SoapySource, ZmqSink, ZmqSource
from phasebank.flowgraphs import Flowgraph, Status, WebServer

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browser import chromium
from support.radio import FakeRadio

CHANNELS = 64
# A short trial must not hide an overload in its queues, so it gets small ones.
TRIAL_BUFFER = 0.1
# Counts the new rows and the audio samples that reach a page.
TALLY = """
window.tally = [0, 0];
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", ({ data }) => {
      if (typeof data === "string") return;
      const [kind, , , columns] = new Float64Array(data, 0, 4);
      if (kind !== 1) tally[kind / 2] += (data.byteLength - 32) / 2 / columns;
    });
  }
};
"""


@dataclass
class Outcome:
    status: Status
    megabytes: list[float]
    """Resident memory, once a second."""
    missed: int
    """Samples of each channel that the subscriber lost."""
    ages: NDArray[np.float64]
    """For each chunk, seconds from the taking of its last and first samples to its arrival."""


def subscribe(parent: Connection) -> None:
    source, arrivals, missed = ZmqSource(parent.recv(), timeout=60), [], 0
    parent.send("ready")
    for chunk in source.chunks():
        rate = chunk.stream.rate
        arrivals.append((monotonic() - chunk.end / rate, monotonic() - chunk.index / rate))
        missed += chunk.lost
    source.close()
    parent.send((missed, arrivals))


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def run(rate: float, seconds: float, *, subscriber: bool, trial: bool = False) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        held, queue = (TRIAL_BUFFER, {"buffer": TRIAL_BUFFER}) if trial else (0.25, {})
        radio = FakeRadio(folder, signal="noise", mtu=1 << 16, held=held)
        source = SoapySource(radio.device, rate=rate, duration=seconds, **queue)
        sink = ZmqSink("tcp://127.0.0.1:*") if subscriber else NullSink()
        if isinstance(sink, ZmqSink):
            context = multiprocessing.get_context("spawn")
            child, theirs = context.Pipe()
            process = context.Process(target=subscribe, args=(theirs,), daemon=True)
            process.start()
            child.send(sink.address)
            child.recv()
        megabytes, missed, arrivals = [], 0, []
        with Flowgraph().connect(source, Channelizer(CHANNELS), sink) as graph:
            while not graph.wait(1):
                megabytes.append(resident_megabytes())
        if subscriber:
            missed, arrivals = child.recv()
            process.join()
        megabytes = megabytes or [resident_megabytes()]
        ages = np.array(arrivals).reshape(-1, 2) - radio.logged("activate")[0]
        return Outcome(graph.status(), megabytes, missed, ages)


def browse(parent: Connection, count: int) -> None:
    """Open the pages, and report how many waterfall rows and audio samples each has had."""
    os.nice(10)  # A receiver's browsers run on other machines.
    with chromium() as browser:
        url, pages = parent.recv(), [browser.new_page() for _ in range(count)]
        for page in pages:
            page.add_init_script(TALLY)
            page.goto(url)
        parent.send("ready")
        for number, page in enumerate(pages):
            page.locator("#rows tr").nth(number).click(timeout=60_000)
            page.click("#modes [value=wfm]")
            page.click("#zoom-in")
        parent.recv()
        parent.send([page.evaluate("tally") for page in pages])


def watched(rate: float, seconds: float, count: int) -> Iterator[tuple[str, str]]:
    context = multiprocessing.get_context("spawn")
    child, theirs = context.Pipe()
    process = context.Process(target=browse, args=(theirs, count), daemon=True)
    process.start()
    theirs.close()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        radio = FakeRadio(folder, signal="noise", mtu=1 << 16, held=0.25)
        source, bank = SoapySource(radio.device, rate=rate, duration=seconds), Channelizer(CHANNELS)
        graph = Flowgraph().connect(source, bank, NullSink())
        child.send(stack.enter_context(WebServer(graph, "127.0.0.1:0", channels=bank)).url)
        child.recv()
        began = process_time()
        graph.run()
        cores = (process_time() - began) / seconds
        child.send("done")
        tallies = child.recv()
    process.join()
    status = graph.status()
    yield "samples received", f"{status.samples:,}"
    yield "samples lost", f"{status.lost:,}"
    yield "cores used by the radio, the graph and the server", f"{cores:.2f}"
    yield "seconds of waterfall in each page", ", ".join(f"{n / 25:.1f}" for n, _ in tallies)
    yield "seconds of audio in each page", ", ".join(f"{n / 48e3:.1f}" for _, n in tallies)


def endurance(outcome: Outcome) -> Iterator[tuple[str, str]]:
    status = outcome.status
    yield "samples received", f"{status.samples:,}"
    yield "samples lost", f"{status.lost:,}"
    yield "samples a channel lost by the subscriber", f"{outcome.missed:,}"
    yield "load of the busiest block", f"{status.load:.0%}"
    fifths = np.array_split(outcome.megabytes, min(5, len(outcome.megabytes)))
    yield "most memory in each fifth of the run", ", ".join(f"{f.max():.0f} MB" for f in fifths)


def latency(outcome: Outcome) -> Iterator[tuple[str, ...]]:
    for name, ages in zip(("last", "first"), outcome.ages.T, strict=True):
        yield name, *(f"{1e3 * age:.1f}" for age in np.percentile(ages, [50, 99, 100]))


def highest_rate(seconds: float, *, subscriber: bool) -> float:
    """Double the rate until something is lost, then halve the interval three times."""

    def holds(rate: float) -> bool:
        outcome = run(rate, seconds, subscriber=subscriber, trial=True)
        return not (outcome.status.lost or outcome.missed)

    good, bad = 0.0, 40e6
    while bad < 1e9 and holds(bad):
        good, bad = bad, 2 * bad
    for _ in range(3):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="of the long run; 0 skips it")
    parser.add_argument("--rate", type=float, default=20e6, help="of the long run")
    parser.add_argument("--trial", type=float, default=4, help="seconds at each rate; 0 skips them")
    parser.add_argument("--web", type=float, default=60, help="seconds with browsers; 0 skips them")
    parser.add_argument("--browsers", type=int, default=3)
    options = parser.parse_args()
    print(machine())
    if options.seconds:
        outcome = run(options.rate, options.seconds, subscriber=True)
        title = f"{options.seconds:g} s at {options.rate / 1e6:g} MS/s into {CHANNELS} channels"
        print_table(title, ["", ""], endurance(outcome))
        print_table(
            "Milliseconds from the radio's converter to the subscriber, without the filters' delay",
            ["sample of a chunk", "median", "99th percentile", "most"],
            latency(outcome),
        )
    if options.web:
        title = f"{options.web:g} s at {options.rate / 1e6:g} MS/s with {options.browsers} browsers"
        print_table(title, ["", ""], watched(options.rate, options.web, options.browsers))
    if options.trial:
        print_table(
            f"The highest rate held for {options.trial:g} s without loss, "
            f"with {TRIAL_BUFFER} s of room in the driver and in the source",
            ["channels go to", "MS/s"],
            (
                (name, f"{highest_rate(options.trial, subscriber=subscriber) / 1e6:g}")
                for name, subscriber in (("nothing", False), ("a subscriber", True))
            ),
        )


if __name__ == "__main__":
    main()
