"""Turns SIGTERM and SIGHUP into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_POLL = 0.25
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def on_termination(stop: Callable[[], object]) -> Iterator[None]:
    """A signal that the program handles itself or ignores, as under nohup, is left alone."""
    main = threading.current_thread() is threading.main_thread()
    free = [each for each in _SIGNALS if main and signal.getsignal(each) == signal.SIG_DFL]
    for each in free:
        signal.signal(each, lambda *_: stop())
    try:
        yield
    finally:
        for each in free:
            signal.signal(each, signal.SIG_DFL)


def wait_interruptibly(over: threading.Event) -> None:
    # Python runs handlers in the main thread, which a signal to another does not wake.
    while not over.wait(_POLL):
        pass
