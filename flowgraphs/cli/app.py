"""The entry point, and how errors reach the user."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence

from cyclopts import CycloptsError

from .commands import build

BAD_REQUEST, FAILURE, INTERRUPTED = 2, 1, 130


def _say(message: object, *_: object) -> None:
    print(f"phasebank: {message}", file=sys.stderr)


def run(words: Sequence[str]) -> int:
    """Carry out one command line, and return its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = _say  # type: ignore[assignment]
        try:
            return int(build(words)(words, exit_on_error=False, print_error=False) or 0)
        except (CycloptsError, ValueError, FileExistsError, FileNotFoundError) as error:
            _say(error)
            return BAD_REQUEST
        except (OSError, RuntimeError, MemoryError) as error:
            _say(error)
            return FAILURE
        except KeyboardInterrupt:
            return INTERRUPTED


def main() -> None:
    # Searching the many objects that imports make for cycles, and again at exit, would take a
    # third of a short job. BLAS's idle threads would spin on the cores that the graph needs.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
