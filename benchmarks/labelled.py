"""How well the `Scanner` lists each transmitter once, on the labelled bands of `scenes.py`.

Arguments give the scenes of each family, 20 by default, and the first seed.

A merged signal is inside another's entry. Marked spurs and images do not count as false.
"""

import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np
from measure import print_table
from scenes import FAMILIES, Label, Scene

from phasebank.blocks import Scanner, Signal

FAULTS = ("missed", "merged", "split", "false")


def entries(scene: Scene) -> list[Signal]:
    """Those that are not marked as a spur or an image."""
    scanner = Scanner(rate=scene.rate, resolution=scene.resolution)
    scanner(scene.samples)
    scanner.flush()
    return [each for each in scanner.signals if getattr(each, "kind", "signal") == "signal"]


def faults(labels: list[Label], found: list[Signal]) -> Iterator[tuple[str, Label | Signal]]:
    """An entry belongs to the transmitter in whose band its centre lies, if they overlap in time.

    A transmitter with no entry is merged if another entry covers its centre, and else missed. Each
    entry after its first is a split. An entry that belongs to none and covers none is false.
    """

    def distance(label: Label, entry: Signal) -> float:
        meet = any(start < label.end and end > label.start for start, end in entry.bursts)
        return abs(entry.frequency - label.frequency) if meet else np.inf

    owners = [min(labels, key=lambda label: distance(label, e) / label.width) for e in found]
    stray = [e for e, own in zip(found, owners, strict=True) if distance(own, e) > 0.6 * own.width]
    false = set(stray)
    for label in labels:
        own = [e for e, o in zip(found, owners, strict=True) if o is label and e not in stray]
        yield from (("split", label) for _ in own[1:])
        if not own:
            covering = {entry for entry in found if distance(label, entry) < entry.width / 2}
            false -= covering
            yield "merged" if covering else "missed", label
    yield from (("false", entry) for entry in false)


def rows(count: int, first_seed: int) -> Iterator[list[object]]:
    total: Counter[str] = Counter()
    for number, family in enumerate(FAMILIES):
        tally: Counter[str] = Counter()
        for seed in range(first_seed, first_seed + count):
            scene = family(np.random.default_rng([number, seed]))
            tally.update(fault for fault, _ in faults(scene.labels, entries(scene)))
            tally["sent"] += len(scene.labels)
        total += tally
        yield [family.__name__.replace("_", " "), *(tally[key] for key in ("sent", *FAULTS))]
    yield ["all", *(total[key] for key in ("sent", *FAULTS))]


if __name__ == "__main__":
    count, first_seed = [*map(int, sys.argv[1:]), *(20, 200)[len(sys.argv) - 1 :]]
    print_table("Entries against labels", ["scenes", "sent", *FAULTS], rows(count, first_seed))
