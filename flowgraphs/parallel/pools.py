"""Where segments run: in threads or processes here, or on a Dask cluster."""

import atexit
import gc
import itertools
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress

from ...design.errors import RequestError
from ...design.events import warn
from .segment import Outcome, Segment

_CONNECT_SECONDS = 5

Warnings = list[tuple[str, type[Warning]]]

_thread = threading.local()


def run_segment(segment: Segment) -> tuple[Outcome, Warnings]:
    """In the calling thread's own process if it has one, whose warnings are then returned."""
    if process := getattr(_thread, "process", None):
        return process.submit(_run_apart, segment).result()  # type: ignore[no-any-return]
    return segment.run(), []


def _run_apart(segment: Segment) -> tuple[Outcome, Warnings]:
    with warnings.catch_warnings(record=True) as caught:
        outcome = segment.run()
    return outcome, [(str(each.message), each.category) for each in caught]


@contextmanager
def processes(jobs: int) -> Iterator[tuple[Executor, int]]:
    """Threads, of which all but the first hand their segments to a process each.

    The first has its kernels loaded, and so works while the processes are still starting.
    """
    numbers, context = itertools.count(), multiprocessing.get_context("spawn")

    def start_process() -> None:
        if not next(numbers):
            return
        # Where no process can be had, as without /dev/shm, the thread does the work itself.
        with suppress(OSError, NotImplementedError, BrokenProcessPool):
            process = started.enter_context(ProcessPoolExecutor(1, context, _serve_parent))
            if hasattr(signal, "pthread_sigmask"):  # It inherits the mask. These are the parent's.
                ending = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
                signal.pthread_sigmask(signal.SIG_BLOCK, ending)
            process.submit(int).result()
            _thread.process = process

    try:
        with ExitStack() as started, ThreadPoolExecutor(jobs, "segment", start_process) as threads:
            yield threads, jobs
    except BrokenProcessPool:
        raise RuntimeError(
            "a worker process was killed, perhaps for lack of memory; give resume=True to go on"
        ) from None


def _serve_parent() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    atexit.register(gc.freeze)  # The collection at exit would take longer than a short segment.


@contextmanager
def pool(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many segments it runs at once."""
    if scheduler is None:
        with ThreadPoolExecutor(jobs, "segment") as threads:
            yield threads, jobs
        return
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise RequestError("a scheduler needs Dask: pip install 'phasebank[cluster]'") from None
    try:
        get_address_host_port(scheduler)
    except ValueError:
        raise RequestError(f"{scheduler!r} is not an address such as tcp://HOST:8786") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise OSError(f"no Dask scheduler answers at {scheduler}; check the address") from None
    with client:
        slots = sum(client.nthreads().values())
        if not slots:
            warn(f"{scheduler} has no workers yet; waiting for some")
        try:
            yield client.get_executor(pure=False), max(slots, jobs)
        except (ValueError, OSError, RuntimeError):
            raise
        except CancelledError:
            raise RuntimeError(
                f"lost the scheduler at {scheduler}; start it, and give resume=True"
            ) from None
        except Exception as error:
            advice = "see its log, and that every worker has this version of phasebank"
            raise RuntimeError(f"the cluster failed ({error}); {advice}") from error
