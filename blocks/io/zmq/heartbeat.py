"""The thread that shows a pipe's readers that its writer lives, while a squelch keeps it quiet."""

import threading
import time
import weakref
from collections.abc import Callable

_INTERVAL = 0.1


def start_heartbeat(beat: Callable[[], bool]) -> None:
    """Call a bound method regularly, until it returns False or its object is collected."""
    method = weakref.WeakMethod(beat)

    def once() -> bool:
        return bool((alive := method()) and alive())

    def run() -> None:
        while once():
            time.sleep(_INTERVAL)

    threading.Thread(target=run, name="pipe heartbeat", daemon=True).start()
