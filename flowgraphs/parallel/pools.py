"""Where segments run: in threads here, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager

from ...design.errors import RequestError
from ...design.events import warn

_CONNECT_SECONDS = 5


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
                f"lost the scheduler at {scheduler}; start it and run again"
            ) from None
        except Exception as error:
            advice = "see its log, and that every worker has this version of phasebank"
            raise RuntimeError(f"the cluster failed ({error}); {advice}") from error
