"""The process behind a GNU Radio block: a channelizer or an extractor between two private pipes.

Standard input brings the request as a line of JSON, and its end ends the process. The reply, a
line on standard output, has the pipes' addresses and the output ports, or else an error.
"""

import json
import os
import select
import shutil
import sys
import tempfile
import threading
import warnings
from pathlib import Path
from typing import Any, NoReturn

from ... import blocks
from ...design.errors import RequestError
from ..runtime.flowgraph import Flowgraph

PROTOCOL = 1
"""Raise it, here and in phasebank_grc/worker.py, when installed blocks would stop working."""

_MAX_FOLDER = 60  # Bytes. A Unix socket's whole path may have about 100.
_POLL_INTERVAL = 0.2


def main() -> NoReturn:
    line = sys.stdin.readline()
    parent = tempfile.gettempdir()
    short = len(os.fsencode(parent)) <= _MAX_FOLDER
    folder = Path(tempfile.mkdtemp(prefix="phasebank-", dir=parent if short else "/tmp"))
    try:
        request = json.loads(line)
        warnings.showwarning = lambda message, *_, **__: _say(message)
        threading.Thread(target=_watch, args=(request["pid"], folder), daemon=True).start()
        _serve(request, folder)
    except Exception as error:
        known = isinstance(error, RequestError | OSError)
        _reply(error=str(error) if known else f"{type(error).__name__}: {error}")
    finally:
        _exit(folder)


def _serve(request: dict[str, Any], folder: Path) -> None:
    if request["protocol"] != PROTOCOL:
        raise RequestError("the blocks are of another release; run `phasebank gnuradio install`")
    band = blocks.Stream(**request["stream"])
    extracts = request["block"] == "extractor"
    block = (blocks.Extractor if extracts else blocks.Channelizer)(**request["arguments"])
    lanes = block.outputs((band,))
    if not lanes:
        raise RequestError("name at least one channel, as (frequency, width) in Hz")
    block.open((band,))  # Compiles now, before GNU Radio starts its radio.
    inlet = blocks.ZmqSource(f"ipc://{folder}/in", bind=True)
    outlet = blocks.ZmqSink(f"ipc://{folder}/out", mode="lossless")
    graph = Flowgraph().connect(inlet, block, outlet)
    _reply(
        folder=str(folder),
        input=inlet.address,
        output=outlet.address,
        lanes=[_describe(lane, by_key=extracts) for lane in lanes],
    )
    graph.start()
    while not graph.wait(60):  # An endless wait would take SIGTERM for the end of the input.
        pass


def _describe(lane: blocks.Stream, *, by_key: bool) -> dict[str, Any]:
    """An extractor's keys are in the order asked for; a channelizer's rows are."""
    keys = [channel.key for channel in lane.channels or ()]
    return {
        "number": lane.lane,
        "rate": lane.rate,
        "ports": keys if by_key else list(range(len(keys))),
        "frequencies": lane.frequencies.tolist(),
    }


def _watch(parent: int, folder: Path) -> None:
    """End with the flowgraph. A process that it forked may keep standard input open."""
    while os.getppid() == parent and not select.select([sys.stdin], [], [], _POLL_INTERVAL)[0]:
        pass
    _exit(folder)


def _exit(folder: Path) -> NoReturn:
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)  # Nothing is stored, and the graph's threads may be waiting for a reader.


def _reply(**fields: object) -> None:
    print(json.dumps(fields), flush=True)


def _say(message: object) -> None:
    sys.stderr.write(f"phasebank: {message}\n")


if __name__ == "__main__":
    main()
