"""The list of commands. A command's module is imported only when it is asked for."""

from collections.abc import Mapping, Sequence
from typing import Any

from cyclopts import App, Parameter

_Table = Mapping[str, tuple["str | _Table", str]]

_DESIGNS = {
    "bank": ("design_paths:bank", "The filter of a channelizer, as split designs it."),
    "mpath": ("design_paths:mpath", "An M-path low-pass with the fewest multipliers."),
    "halfband": ("design_paths:halfband", "A 2-path half-band filter."),
    "multistage": (
        "design_multistage:multistage",
        "A cascade of M-path filters that changes rate.",
    ),
    "pair": ("design_toolbox:pair", "A low-, high-, band-pass or band-stop and its complement."),
    "multiband": ("design_toolbox:multiband", "Any bands, with linear or nonlinear phase."),
    "notch": ("design_toolbox:notch", "A notch, or a comb of notches."),
    "equalizer": ("design_toolbox:equalizer", "A boost or cut around one frequency."),
    "tunable": ("design_toolbox:tunable", "Move a saved low-pass to a new cutoff or centre."),
    "delay-equalizer": (
        "design_toolbox:delay_equalizer",
        "Flatten the group delay of a saved design.",
    ),
    "quantize": ("design_wordlength:quantize", "Round a saved design to B bits, and export it."),
    "show": ("design_paths:show", "Print or plot a saved design."),
    "papers": ("design_papers:papers", "Recompute the papers' examples beside their figures."),
}

_GNURADIO = {
    "install": ("gnuradio:install", "Add phasebank's blocks to Companion, for this user."),
    "uninstall": ("gnuradio:uninstall", "Remove them."),
}

_COMMANDS: _Table = {
    "demo": ("demo:demo", "Make a busy band, split it, and draw it beside its channels."),
    "split": ("split:split", "Split a band into evenly spaced channels."),
    "extract": ("extract:extract", "Take out channels by frequency and width."),
    "scan": ("scan:scan", "List the signals in a band."),
    "merge": ("merge:merge", "Put channels or QMF halves back into one band."),
    "zone": ("zone:zone", "Take out one Nyquist zone."),
    "qmf": ("qmf:qmf", "Separate the positive frequencies from the negative."),
    "analytic": ("analytic:analytic", "Turn a real signal into an analytic one."),
    "convert": ("convert:convert", "Copy any input to any output, resampling if asked."),
    "info": ("info:info", "Say what a recording holds, and how that is known."),
    "view": ("view:view", "Draw a spectrum and waterfall, or the activity of channels."),
    "design": (_DESIGNS, "Design a filter and print, save or plot it."),
    "devices": ("devices:devices", "List the radios that SoapySDR finds."),
    "control": ("control:control", "Change the channels of a running extract."),
    "keys": ("keys:keys", "Make a key pair for pipes between hosts."),
    "gnuradio": (_GNURADIO, "Install the blocks for GNU Radio Companion."),
}


def build(words: Sequence[str]) -> App:
    """The parser for this command line."""
    app = App(
        name="phasebank",
        help="Split a radio band into channels, fast. Try `phasebank demo` first.",
        help_epilogue="Any command takes --config FILE: its options in TOML, by their long names.",
        version=_version,
        help_format="plaintext",
        default_parameter=Parameter(negative=(), show_default=_shown_default),
        result_action="return_value",
    )
    _register(app, _COMMANDS, words)
    return app


def flags_of(words: Sequence[str]) -> set[str]:
    """The flags of the command that this command line runs."""
    command = build(words).parse_commands(words)[1][-1]
    arguments = command.assemble_argument_collection() if command.default_command else ()
    return {name for argument in arguments for name in argument.names}


def _register(app: App, table: _Table, words: Sequence[str]) -> None:
    for place, (name, (target, summary)) in enumerate(table.items()):
        chosen = name in words[:1]
        if isinstance(target, str):
            # The summary would hide the chosen command's own help, which has its example.
            text = None if chosen else summary
            app.command(f"{__package__}.{target}", name=name, help=text, sort_key=place)
        else:
            group = App(name=name, help=summary, sort_key=place)
            app.command(group)
            _register(group, target, words[1:] if chosen else ())


def _shown_default(value: object) -> Any:
    return str(value) if value else None


def _version() -> str:
    from importlib.metadata import version

    return version("phasebank")
