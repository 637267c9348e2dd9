"""`phasebank design papers`."""

import inspect

_VERDICTS = {True: "yes", False: "NO", None: ""}


def papers() -> None:
    """Recompute the papers' examples, and print both sets of figures as Markdown.

    "NO" marks a figure that is not reached, and the notes under each table say why.
    A polyphase filter's attenuation is the least over all bands that alias into its passband.
    Work is counted from a design's coefficients, in multiplications on real samples.

    For example:
        phasebank design papers > papers.md
    """
    from ....design.papers import harris, regalia, renfors

    sections = {
        "Nagappa and harris: 8 paths, 72 dB": harris.eight_paths,
        "harris, d'Oreye and Constantinides: half-bands and 5 paths": harris.resampling,
        "Regalia, Mitra and Vaidyanathan: complex all-passes": regalia.complex_allpasses,
        "Renfors: all-pass subfilters": renfors.subfilters,
        "Regalia and Renfors: linearised tuning": renfors.linearized_tuning,
    }
    for title, claims in sections.items():
        rows = [("case", "paper", "ours", "reached")]
        rows += [(c.case, c.paper, c.ours, _VERDICTS[c.reproduced]) for c in claims()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [" | ".join(map(str.ljust, row, widths)) for row in rows]
        lines.insert(1, " | ".join("-" * width for width in widths))
        print(f"## {title}\n", *(f"| {line} |" for line in lines), "", sep="\n")
        print(inspect.getdoc(claims) or "", end="\n\n")
