"""Starts the phasebank process behind a block, and ends it."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

_PROTOCOL = 1
_MODULE = "phasebank.flowgraphs.gnuradio.worker"
_REINSTALL = "run `phasebank gnuradio install` again"
# Seconds that the process gets to end by itself.
_PATIENCE = 2.0


class PhasebankError(RuntimeError):
    """phasebank refused a block's settings, or its process failed."""


class Lane(NamedTuple):
    """Channels that come in one message, at one rate, and the output port of each."""

    number: int
    rate: float
    ports: list[int]
    frequencies: list[float]


class WorkerProcess:
    """A process that is ready for samples. It also ends if this object or this process does.

    Attributes:
        input: The address at which it reads, and `output` that at which it writes.
    """

    def __init__(self, request: dict[str, Any]) -> None:
        line = json.dumps({"protocol": _PROTOCOL, "pid": os.getpid(), **request}, default=_plain)
        self._process = process = _launch()
        assert process.stdin
        try:
            with suppress(BrokenPipeError):  # `_reply` reports a worker that has died.
                print(line, file=process.stdin, flush=True)
            reply = self._reply()
            if "lanes" not in reply:
                raise PhasebankError(reply.get("error", f"phasebank did not start; {_REINSTALL}"))
        except BaseException:
            _end(process)
            raise
        self.input: str = reply["input"]
        self.output: str = reply["output"]
        self.lanes = [Lane(**lane) for lane in reply["lanes"]]
        self.close = weakref.finalize(self, _end, process, reply["folder"])

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def failure(self) -> str:
        """Why the process ended early."""
        return self._reply().get("error") or f"its process ended with status {self._process.wait()}"

    def _reply(self) -> dict[str, Any]:
        assert self._process.stdout
        lines = (line for line in self._process.stdout if line.startswith("{"))
        return dict(json.loads(next(lines, "{}")))


def _launch() -> subprocess.Popen[str]:
    try:
        launch = json.loads(Path(__file__).with_name("launch.json").read_text())
        # GNU Radio's own search path would bring in its numpy.
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONHOME"}
        environment.update(PYTHONPATH=os.pathsep.join(launch["path"]), OPENBLAS_NUM_THREADS="1")
        return subprocess.Popen(
            [launch["python"], "-P", "-m", _MODULE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
            start_new_session=True,  # It outlives a signal to the group, to remove its sockets.
        )
    except OSError as error:
        raise PhasebankError(f"phasebank cannot be started ({error}); {_REINSTALL}") from None


def _end(process: subprocess.Popen[str], folder: str | None = None) -> None:
    assert process.stdin and process.stdout
    with suppress(BrokenPipeError), process.stdin:
        process.stdin.write("\n")  # A forked process may hold the pipe open.
    try:
        process.wait(_PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    process.stdout.close()
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


def _plain(value: Any) -> Any:
    """Companion's expressions also give numpy's numbers and arrays, and ranges."""
    return value.tolist() if hasattr(value, "tolist") else list(value)
