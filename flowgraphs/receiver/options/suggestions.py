"""The option that a user may have meant by a name that is none."""

import difflib
from collections.abc import Collection

# What other programs call our options. Spelling alone would lead from `end` to `center`.
_OTHER_NAMES = {
    "duration": ("length", "seconds"),
    "end": ("until", "stop", "to"),
    "start": ("begin", "from", "skip", "seek"),
    "center": ("centre", "freq", "frequency", "fc", "center_freq", "center_frequency"),
    "rate": ("fs", "sr", "sps", "samp_rate", "sample_rate", "samplerate"),
    "width": ("bw",),
    "demod": ("mode", "modulation"),
    "output": ("out", "outfile"),
    "squelch": ("sql",),
}


def likely_meant(name: str, known: Collection[str]) -> str | None:
    """Of the `known` names, which have underscores. None if all are far from it."""
    name = name.lower().replace("-", "_").strip("_")
    ours = [own for own, others in _OTHER_NAMES.items() if name in others]
    longer = sorted(own for own in known if len(name) > 3 and own.startswith(name))
    near = difflib.get_close_matches(name, known, 1, 0.72)
    return next((own for own in (*ours, *near, *longer) if own in known), None)
