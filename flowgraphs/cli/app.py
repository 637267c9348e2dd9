"""The entry point, and how errors reach the user."""

import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence

from cyclopts import (
    ArgumentCollection,
    CycloptsError,
    MissingArgumentError,
    UnknownOptionError,
    UnusedCliTokensError,
)

from ...design.errors import RequestError
from ..receiver.options.suggestions import likely_meant
from ..receiver.spelling import as_flag, as_key, respelled
from .config import take_config
from .events import show_warning, showing_notices
from .messages import say
from .parser import build, flags_of, help_flags

BAD_REQUEST, FAILURE, INTERRUPTED = 2, 1, 130
# Flags of another command that a command's messages advise: merge says how to split again.
_ADVISED = {"merge": ("--edges", "--oversample", "--passband", "--ring-out")}


def run(words: Sequence[str]) -> int:
    """Carry out one command line, and return its exit status."""

    def worded(message: object) -> str:
        text = str(message)
        return _in_own_terms(text, words) if "=" in text else text

    def report(error: object) -> None:
        say(worded(error))

    def warn(message: object, _: object, file: str, line: int, *__: object) -> None:
        show_warning(worded(message), f"{file}:{line}")

    with warnings.catch_warnings(), showing_notices():
        warnings.showwarning = warn  # type: ignore[assignment]
        try:
            words, config = take_config(words)
            app = build(words)
            app.config = [*filter(None, [config]), _fold_choices]
            if not words or help_flags(words):
                from .help import print_help

                print_help(app, words)
            else:
                app(words, exit_on_error=False, print_error=False)
            sys.stdout.flush()
        except BrokenPipeError:
            pass
        except CycloptsError as error:
            command = " ".join(["phasebank", *(error.command_chain or ())])
            say(f"{_complaint(error)}\nSee `{command} --help`.")
            return BAD_REQUEST
        except (RequestError, FileExistsError, FileNotFoundError) as error:
            report(error)
            return BAD_REQUEST
        except UnicodeEncodeError as error:
            say(f"{error.object[:200]!r} does not fit this locale; set one such as LANG=C.UTF-8")
            return BAD_REQUEST
        except Exception as error:
            # A plain RuntimeError is how the library reports a failed radio or cluster.
            if isinstance(error, OSError | MemoryError) or type(error) is RuntimeError:
                report(error)
            else:
                traceback.print_exc()
                say("this is a bug in phasebank; please report it with the traceback above")
            return FAILURE
        except KeyboardInterrupt:
            return INTERRUPTED
        finally:
            _discard_standard_output()
    return 0


def _in_own_terms(message: str, words: Sequence[str]) -> str:
    """With the command's flags, or a station's keys, for the Python arguments that it names."""
    command = "".join(words[:1])
    if command == "run":
        from ..receiver.receiver import OPTIONS

        return respelled(message, words, lambda k, v: as_key(k, v) if k in OPTIONS else None)
    flags = {*flags_of(words), *_ADVISED.get(command, ())}
    return respelled(
        message, words, lambda k, v: as_flag(k, v) if as_flag(k, None) in flags else None
    )


def _fold_choices(_: object, __: object, arguments: ArgumentCollection) -> None:
    """Take a choice in any letter case, such as NFM."""
    for argument in arguments:
        for place, token in enumerate(argument.tokens):
            folded = token.value.lower()
            if folded != token.value and folded in (argument.get_choices(force=True) or ()):
                argument.tokens[place] = token.evolve(value=folded)


def _complaint(error: CycloptsError) -> str:
    if isinstance(error, UnknownOptionError):
        flag = (error.token.keyword or error.token.value).partition("=")[0]
        flags = (name for each in error.argument_collection if each.parse for name in each.names)
        known = [name[2:].replace("-", "_") for name in flags if name.startswith("--")]
        if flag.startswith("--"):
            near = likely_meant(flag, known)
            hint = f" Did you mean --{near.replace('_', '-')}?" if near else ""
            return f"Unknown option: {flag}.{hint}"
    if isinstance(error, UnusedCliTokensError):
        words = " ".join(error.unused_tokens or ())
        return f"no option takes {words}; each value needs its option before it"
    if isinstance(error, MissingArgumentError) and error.argument and not error.keyword:
        return f"{error.argument.name} is missing. {error.argument.parameter.help or ''}".strip()
    return str(error)


def _discard_standard_output() -> None:
    """If its reader has left or its disk is full, Python's flush at exit would print an error."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    # Garbage collection of the many objects that imports make, and again at exit, would take a
    # third of a short job. BLAS's idle threads would spin on the cores that the graph needs.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    out = sys.stdout
    if isinstance(out, io.TextIOWrapper) and (out.errors == "strict" or out.encoding != "utf-8"):
        out.reconfigure(errors="backslashreplace")  # A name may not fit the locale.
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
