"""A window in a process of its own, where drawing cannot hold up the stream's threads.

The window asks for each reading with a line on its standard output, so none ever queues up.
"""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from ....design.errors import RequestError
from .readings import Reading

_READY = b"phasebank window ready\n"
_PERIOD = 0.1


class Window:
    """A window that stays until the user closes it or this process ends.

    `read` gives the next reading to show, or None if there is nothing new.
    """

    def __init__(self, read: Callable[[], Reading | None]) -> None:
        self.closed = threading.Event()
        self._read = read
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert self._process.stdin and self._process.stdout
        self._readings, self._requests = self._process.stdin, self._process.stdout
        answer = self._requests.readline()
        if answer != _READY:
            self._release()
            raise RequestError(answer.decode(errors="replace").strip() or "the window did not open")
        threading.Thread(target=self._feed, name="window", daemon=True).start()

    def _feed(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            while self._process.poll() is None:
                if reading := self._read():
                    reading.send(self._readings)
                    self._requests.readline()
                time.sleep(_PERIOD)
        self._release()

    def _release(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._readings.close()
        self._requests.close()
        self._process.wait()
        self.closed.set()


def _show() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)

    from matplotlib import pyplot

    from ....design.plot.figures import new_figure
    from .drawing import SIZE, Picture

    try:
        picture = Picture(new_figure(*SIZE, window=True))
    except RequestError as error:
        print(error)
        return
    canvas = picture.figure.canvas
    assert canvas.manager
    canvas.manager.set_window_title("phasebank")
    picture.figure.text(0.5, 0.5, "Waiting for samples", ha="center")
    readings: queue.SimpleQueue[Reading | None] = queue.SimpleQueue()

    def receive() -> None:
        # Not sys.stdin, whose lock this thread would still hold when Python shuts down.
        with os.fdopen(0, "rb", closefd=False) as pipe:
            while reading := Reading.receive(pipe):
                readings.put(reading)
        readings.put(None)

    def ask() -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(1, _READY)

    def refresh() -> None:
        if readings.empty():
            return
        if reading := readings.get():
            picture.draw(reading)
            canvas.draw()
            ask()
        else:
            pyplot.close(picture.figure)

    threading.Thread(target=receive, daemon=True).start()
    timer = canvas.new_timer(30)
    timer.add_callback(refresh)
    timer.start()
    ask()
    pyplot.show(block=True)


if __name__ == "__main__":
    _show()
