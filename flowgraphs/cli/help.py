"""`--help`, which lists a command's common options, and `--help-all`, which lists every one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cyclopts import App
from cyclopts.help import DefaultFormatter, HelpEntry, HelpPanel

from .parser import HELP_ALL, HELP_FLAGS, help_flags

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions

_CONFIG = "Any command takes --config FILE: its options in TOML, by their long names."

_SOURCE = "--rate --center --format --duration"
_OUTPUT = "--output --out-format --force"
_RECEIVE = "--squelch --demod --exec --web"

# In the order shown. A command that is not listed has few options, and shows them all.
COMMON = {
    "split": f"--spacing --channels --only --oversample {_OUTPUT} {_SOURCE} --gain {_RECEIVE}",
    "extract": f"--channel --plan --auto --out-rate {_OUTPUT} {_SOURCE} --gain {_RECEIVE}",
    "scan": f"--output --force --json --min-snr --resolution {_SOURCE} --gain",
    "merge": f"--out-rate --exact {_OUTPUT}",
    "zone": f"--zones --zone --to-zone --analog-zone --attenuation {_OUTPUT} {_SOURCE}",
    "qmf": f"--form --attenuation --passband {_OUTPUT} {_SOURCE}",
    "analytic": f"--decimate --attenuation --passband {_OUTPUT} {_SOURCE}",
    "convert": f"--out-rate --demod {_OUTPUT} {_SOURCE} --start --gain",
    "info": "--json --rate --center --format",
    "view": f"--output --force --web --span --bins --spacing --plan --scan {_SOURCE} --gain",
}

# The command's own options come first, then the channels', then the rest from input to output.
_SHARED = [
    "Channels",
    "Channel lists",
    "Filter",
    "Signal detection",
    "Input",
    "Recordings",
    "Radio",
    "Squelch",
    "Audio",
    "Output",
    "Decoders",
    "Web receiver",
    "ZeroMQ",
    "Transmitting",
    "Parallel processing",
]
_OWN = ["Commands", "Arguments", "Parameters"]


def print_help(app: App, words: Sequence[str]) -> None:
    """Print the help of the command that `words` name."""
    command = app.parse_commands([word for word in words if word not in HELP_FLAGS])[0]
    panels, notes = print_preamble(app, command), [_CONFIG]
    name = " ".join(command)
    if name in COMMON and HELP_ALL not in help_flags(words):
        panels, rest = _shorten(panels, COMMON[name].split())
        count = sum(len(panel.entries) for panel in rest)
        titles = ", ".join(str(panel.title) for panel in rest if panel.title not in _OWN)
        notes.insert(0, f"`phasebank {name} {HELP_ALL}` lists {count} more options: {titles}.")
    for panel in panels:
        DefaultFormatter()(app.console, app.console.options, panel)
    app.console.print("", *notes, sep="\n", markup=False, highlight=False)


def print_preamble(app: App, command: Sequence[str]) -> list[HelpPanel]:
    """Print a command's usage and description, and return the panels of its options in order."""
    app.help_formatter = collector = _Collector()
    app.help_print(command)
    return sorted(collector.panels, key=_place)


class _Collector(DefaultFormatter):
    """Prints the usage and the description, and keeps the panels for sorting and shortening."""

    def __init__(self) -> None:
        super().__init__()
        self.panels: list[HelpPanel] = []

    def __call__(self, console: Console, options: ConsoleOptions, panel: HelpPanel) -> None:
        self.panels.append(panel.copy(entries=list(map(_unwrapped, panel.entries))))


def _unwrapped(entry: HelpEntry) -> HelpEntry:
    """Without the line breaks of its docstring, so that it wraps at the terminal's width."""
    if text := getattr(entry.description, "primary_renderable", None):
        text.plain = " ".join(text.plain.split())
    return entry


def _shorten(panels: list[HelpPanel], flags: list[str]) -> tuple[list[HelpPanel], list[HelpPanel]]:
    """The panels to show, which hold the arguments and these `flags`, and those of the rest."""
    entries = {name: entry for panel in panels for entry in panel.entries for name in entry.names}
    common = HelpPanel("parameter", "Common options", entries=[entries[flag] for flag in flags])
    rest = [
        panel.copy(entries=[e for e in panel.entries if e.names and e.names[0] not in flags])
        for panel in panels
    ]
    arguments = [panel for panel in panels if panel.title == "Arguments"]
    return [*arguments, common], [panel for panel in rest if panel.entries]


def _place(panel: HelpPanel) -> int:
    order = [*_OWN, None, *_SHARED]
    return order.index(str(panel.title) if panel.title in order else None)
