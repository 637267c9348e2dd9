"""`phasebank design`: the list of its commands."""

from cyclopts import App

# A module is imported only when its command runs.
_COMMANDS = {
    "bank": ("design_paths:bank", "The filter of a channelizer, as split designs it."),
    "mpath": ("design_paths:mpath", "An M-path low-pass with the fewest multipliers."),
    "halfband": ("design_paths:halfband", "A 2-path half-band filter."),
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

app = App(name="design", help="Design a filter and print, save or plot it.")
for place, (name, (target, summary)) in enumerate(_COMMANDS.items()):
    app.command(f"{__package__}.{target}", name=name, help=summary, sort_key=place)
