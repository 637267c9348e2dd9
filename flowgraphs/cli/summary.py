"""What a run lost, in words, for its end."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...blocks.core.node import Node
    from ..runtime.flowgraph import Flowgraph

# What a counter counts, and what became of those. Any other is shown by its name.
_COUNTERS = {
    "clipped": ("sample", "clipped"),
    "commands_failed": ("command", "failed"),
    "dropped": ("sample", "dropped"),
    "duplicates": ("duplicate line", "left out"),
    "estimated": ("lost sample", "counted by the computer's clock"),
    "failures": ("failure", ""),
    "files_skipped": ("file", "skipped by the command"),
    "filled": ("lost sample", "replaced by zeros"),
    "gaps": ("gap", "left out"),
    "keys_turned_away": ("unknown key", "turned away"),
    "lost_lines": ("line", "not printed"),
    "nonfinite": ("sample", "NaN or infinite"),
    "overflows": ("overflow", ""),
    "read_errors": ("read error", ""),
    "readers_lost": ("reader", "lost"),
    "reconnects": ("reconnection", ""),
    "refused": ("message", "refused"),
    "restarts": ("restart", ""),
    "retunes": ("retune", "not marked"),
    "signals_forgotten": ("signal", "forgotten"),
    "signals_turned_away": ("signal", "turned away"),
    "turned_away": ("channel", "turned away"),
    "underflows": ("underflow", ""),
    "unmixed": ("sample", "too late for the mix"),
    "unsent": ("sample", "not sent"),
    "unwritten": ("sample", "not written"),
}


def summary(graph: Flowgraph) -> Iterator[str]:
    from ...blocks.core.node import Source

    status = graph.status()
    if status.lost:
        share = status.lost / (status.lost + status.samples)
        lanes = sum(len(node.streams() or ()) for node in graph.nodes if isinstance(node, Source))
        whose = "in all channels together" if lanes > 1 else f"({100 * share:.3g}%)"
        yield f"lost {status.lost:,} input samples {whose}"
    seen, titles = Counter[str](), {}
    for node in graph.nodes:  # `status` numbers the nodes of one name in this order.
        seen[node.name] += 1
        titles[node.name + f" {seen[node.name]}" * (seen[node.name] > 1)] = _title(node)
    for name, counters in status.counters.items():
        if counts := [_count(what, n) for what, n in counters.items() if n]:
            yield f"{titles.get(name, name)}: {', '.join(counts)}"


def _title(node: Node) -> str:
    from ...blocks.core.node import Source

    if node.summary_name != node.name:
        return node.summary_name
    if isinstance(node, Source):
        return "the input"
    return f"the {re.sub('(?<=[a-z])(?=[A-Z])', ' ', node.name).lower()}"


def _count(counter: str, count: int) -> str:
    if counter not in _COUNTERS:
        return f"{counter.replace('_', ' ')} {count:,}"
    unit, fate = _COUNTERS[counter]
    return f"{count:,} {unit}{'s' * (count != 1)} {fate}".rstrip()
