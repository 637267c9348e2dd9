"""Where segments run: in threads or processes here, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from ...design.errors import RequestError
from ...design.events import warn
from .segment import Outcome, Segment

_CONNECT_SECONDS = 5

Warnings = list[tuple[str, type[Warning]]]


def run_segment(segment: Segment, *, is_alone: bool) -> tuple[Outcome, Warnings]:
    """A segment that is alone in its process hands its warnings to the one that shows them."""
    if not is_alone:
        return segment.run(), []
    with warnings.catch_warnings(record=True) as caught:
        outcome = segment.run()
    return outcome, [(str(each.message), each.category) for each in caught]


@contextmanager
def processes(jobs: int) -> Iterator[tuple[Executor, int]]:
    """Ctrl-C and a hangup reach the whole process group, but are for the parent to handle."""
    context = multiprocessing.get_context("spawn")
    try:
        with ProcessPoolExecutor(jobs, context, _serve_parent) as executor:
            if hasattr(signal, "pthread_sigmask"):  # The workers inherit this thread's mask.
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGHUP])
            for _ in range(jobs):
                executor.submit(int)  # Starts a worker.
            if hasattr(signal, "pthread_sigmask"):
                signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT, signal.SIGHUP])
            yield executor, jobs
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
