"""The parser and its list of commands. A command's module is imported only when it is asked for."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from cyclopts import App, Parameter

HELP_ALL = "--help-all"
HELP_FLAGS = {"--help", "-h", HELP_ALL}

_Table = Mapping[str, tuple["str | _Table", str]]

_DESIGNS = {
    "bank": ("design.paths:bank", "A channelizer's prototype filter, as split designs it."),
    "mpath": ("design.paths:mpath", "An M-path low-pass with the fewest multipliers."),
    "halfband": ("design.paths:halfband", "A 2-path half-band filter."),
    "multistage": (
        "design.multistage:multistage",
        "A multistage decimator or interpolator.",
    ),
    "pair": ("design.toolbox:pair", "A low-, high-, band-pass or band-stop and its complement."),
    "multiband": ("design.toolbox:multiband", "Any bands, with linear or nonlinear phase."),
    "notch": ("design.toolbox:notch", "A notch, or a comb of notches."),
    "equalizer": ("design.toolbox:equalizer", "A peaking equalizer: a boost or cut."),
    "tunable": ("design.toolbox:tunable", "Move a saved low-pass to a new cutoff or centre."),
    "delay-equalizer": (
        "design.toolbox:delay_equalizer",
        "Flatten the group delay of a saved design.",
    ),
    "quantize": ("design.wordlength:quantize", "Round a saved design to B bits, and export it."),
    "show": ("design.paths:show", "Print or plot a saved design."),
    "papers": ("design.papers:papers", "Recompute the papers' examples beside their figures."),
}

_GNURADIO = {
    "install": ("commands.gnuradio:install", "Add phasebank's blocks to Companion, for this user."),
    "uninstall": ("commands.gnuradio:uninstall", "Remove them."),
}

_COMMANDS: _Table = {
    "demo": ("commands.demo:demo", "Synthesize a test band, channelize it and plot the result."),
    "split": ("commands.split:split", "Channelize a band into evenly spaced channels."),
    "extract": ("commands.extract:extract", "Downconvert channels of any frequency and bandwidth."),
    "run": ("commands.run:run", "Run a station: groups of channels from one source."),
    "scan": ("commands.scan:scan", "Detect and list the signals in a band."),
    "merge": ("commands.merge:merge", "Synthesize one band from channels or QMF subbands."),
    "zone": ("commands.zone:zone", "Decimate to one Nyquist zone."),
    "qmf": ("commands.qmf:qmf", "Split a band into two subbands with a QMF bank."),
    "analytic": ("commands.analytic:analytic", "Convert a real signal to IQ (Hilbert transform)."),
    "convert": ("commands.convert:convert", "Record, convert formats, resample or demodulate."),
    "info": ("commands.info:info", "Show a recording's format, sample rate and centre frequency."),
    "calls": ("commands.calls:calls", "List the transmissions in a folder."),
    "view": ("commands.view:view", "Plot a spectrum and waterfall, or channel activity."),
    "design": (_DESIGNS, "Design a filter and print, save or plot it."),
    "devices": ("commands.devices:devices", "List the radios that SoapySDR finds."),
    "control": ("commands.control:control", "Change the channels of a running extract or station."),
    "keys": ("commands.keys:keys", "Make a key pair to encrypt ZeroMQ streams."),
    "warm": ("commands.warm:warm", "Compile every kernel in advance."),
    "gnuradio": (_GNURADIO, "Install the blocks for GNU Radio Companion."),
}


def build(words: Sequence[str]) -> App:
    """The parser for this command line."""
    app = App(
        name="phasebank",
        help="A fast polyphase channelizer for SDR. Try `phasebank demo` first.",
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


def help_flags(words: Sequence[str]) -> set[str]:
    return HELP_FLAGS.intersection(takewhile(lambda word: word != "--", words))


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
