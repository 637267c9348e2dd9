"""The entry point, and how errors reach the user."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence

from cyclopts import CycloptsError, MissingArgumentError, UnusedCliTokensError

from .commands import build
from .messages import say

BAD_REQUEST, FAILURE, INTERRUPTED = 2, 1, 130


def run(words: Sequence[str]) -> int:
    """Carry out one command line, and return its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(message)
        try:
            build(words)(words, exit_on_error=False, print_error=False)
            sys.stdout.flush()
        except BrokenPipeError:
            _forget_standard_output()
        except CycloptsError as error:
            command = " ".join(["phasebank", *(error.command_chain or ())])
            say(f"{_complaint(error)}\nSee `{command} --help`.")
            return BAD_REQUEST
        except (ValueError, FileExistsError, FileNotFoundError) as error:
            say(error)
            return BAD_REQUEST
        except (OSError, RuntimeError, MemoryError) as error:
            say(error)
            return FAILURE
        except KeyboardInterrupt:
            return INTERRUPTED
    return 0


def _complaint(error: CycloptsError) -> str:
    if isinstance(error, UnusedCliTokensError):
        words = " ".join(error.unused_tokens or ())
        return f"no option takes {words}; each value needs its option before it"
    if isinstance(error, MissingArgumentError) and error.argument and not error.keyword:
        return f"{error.argument.name} is missing. {error.argument.parameter.help or ''}".strip()
    return str(error)


def _forget_standard_output() -> None:
    """Its reader has had enough, and Python would complain on its way out."""
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    # Searching the many objects that imports make for cycles, and again at exit, would take a
    # third of a short job. BLAS's idle threads would spin on the cores that the graph needs.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
