"""The list of commands, and how their errors reach the user."""

import sys
import warnings
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

BAD_REQUEST, FAILURE, INTERRUPTED = 2, 1, 130

# A module is imported only when its command runs.
_COMMANDS = {
    "demo": ("demo:demo", "Make a busy band, split it, and draw it beside its channels."),
    "split": ("split:split", "Split a band into evenly spaced channels."),
    "extract": ("extract:extract", "Take out channels by frequency and width."),
    "merge": ("merge:merge", "Put channels or QMF halves back into one band."),
    "zone": ("zone:zone", "Take out one Nyquist zone."),
    "qmf": ("qmf:qmf", "Part the positive frequencies from the negative."),
    "analytic": ("analytic:analytic", "Turn a real signal into an analytic one."),
    "convert": ("convert:convert", "Copy any input to any output, resampling if asked."),
    "info": ("info:info", "Say what a recording holds, and how that is known."),
    "view": ("view:view", "Draw a spectrum and waterfall, or the activity of channels."),
    "design": ("design:app", "Design a filter and print, save or plot it."),
    "devices": ("devices:devices", "List the radios that SoapySDR finds."),
    "control": ("control:control", "Change the channels of a running extract."),
    "keys": ("keys:keys", "Make a key pair for pipes between hosts."),
}


def _version() -> str:
    from importlib.metadata import version

    return version("phasebank")


def _build() -> App:
    app = App(
        name="phasebank",
        help="Split a radio band into channels, fast.",
        version=_version,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
        result_action="return_value",
    )
    for place, (name, (target, summary)) in enumerate(_COMMANDS.items()):
        app.command(f"{__package__}.{target}", name=name, help=summary, sort_key=place)
    return app


def _say(message: object, *_: object) -> None:
    print(f"phasebank: {message}", file=sys.stderr)


def run(words: Sequence[str]) -> int:
    """Carry out one command line, and return its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = _say  # type: ignore[assignment]
        try:
            return int(_build()(words, exit_on_error=False, print_error=False) or 0)
        except (CycloptsError, ValueError, FileExistsError, FileNotFoundError) as error:
            _say(error)
            return BAD_REQUEST
        except (OSError, RuntimeError, MemoryError) as error:
            _say(error)
            return FAILURE
        except KeyboardInterrupt:
            return INTERRUPTED


def main() -> None:
    sys.exit(run(sys.argv[1:]))
