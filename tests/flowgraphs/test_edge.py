import random
import subprocess
import sys
import threading
import time

import pytest
import zmq

from phasebank.flowgraphs.runtime import edge as edges
from phasebank.flowgraphs.runtime.edge import DEPTH, Edge


@pytest.fixture
def context():
    with zmq.Context(io_threads=0) as context:
        yield context


def background(target, *arguments):
    thread = threading.Thread(target=target, args=arguments, daemon=True)
    thread.start()
    return thread


@pytest.mark.parametrize("seed", range(3))
def test_at_any_pace_all_arrives_in_order_and_no_wake_up_is_lost(context, monkeypatch, seed):
    monkeypatch.setattr(edges, "_TIMEOUT_MS", 600_000)  # Or a timeout would hide the loss.
    edge, pace, got, queued = Edge(context), random.Random(seed), [], []
    pauses = [pace.choices([0, 1e-4, 5e-3], [80, 17, 3], k=1000) for _ in range(2)]

    def write():
        for number, pause in enumerate(pauses[0]):
            time.sleep(pause)
            edge.send(number)
            queued.append(number + 1 - len(got))
        edge.send(None)

    def take(number):
        got.append(number)
        time.sleep(pauses[1][number])

    for thread in background(write), background(edge.deliver, take):
        thread.join(60)
        assert not thread.is_alive()
    edge.close()
    assert got == list(range(1000))
    assert DEPTH <= max(queued) <= DEPTH + 1


def test_an_abort_frees_a_writer_and_a_reader_that_wait(context):
    full, empty, got = Edge(context), Edge(context), []
    for number in range(DEPTH):
        full.send(number)
    threads = background(full.send, DEPTH), background(empty.deliver, got.append)
    for edge, thread in zip((full, empty), threads, strict=True):
        thread.join(0.1)
        assert thread.is_alive()
        edge.abort()
        thread.join(60)
        assert not thread.is_alive()
        edge.deliver(got.append)
        edge.close()
    assert not got


def test_a_run_that_is_dropped_before_it_starts_does_not_hang_the_collector():
    code = """
import gc
from phasebank.blocks import ArraySource, NullSink
from phasebank.flowgraphs.runtime.supervisor import Supervisor
source = ArraySource([0])
Supervisor({source: (), NullSink(): (source,)}, ())
gc.collect()
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
