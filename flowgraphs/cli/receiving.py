"""A receiver on the command line: its progress while it runs, and what it heard afterwards."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ... import blocks
from ...blocks.core.units import format_hertz
from ..receiver.options.table import flat, given
from ..receiver.receiver import Receiver
from .messages import say
from .running import as_one, watching

if TYPE_CHECKING:
    from ..receiver.run import Run
    from ..receiver.wiring import Branch


def receive(source: str | list[str], *options: object, **more: Any) -> None:
    """Run a receiver with one group. `options` are the values that the parser has made."""
    CommandReceiver(source, **more | flat(*options)).run()


class CommandReceiver(Receiver):
    _uses_processes = True

    @contextmanager
    def _watching(self, run: Run) -> Iterator[None]:
        source = as_one(run.sources) if given(run.settings.parallel) else run.sources[0]
        try:
            with watching(run.graph, source, run.share):
                yield
        finally:
            for branches in [[b] for b in run.branches] if run.sources[1:] else [run.branches]:
                if run.sources[1:] and branches[0].squelch and branches[0].squelch.activity:
                    say(f"in {branches[0].group.outputs.output[0]}")
                _print_activity(branches)
        for branch in run.branches:
            prefix = f"{branch.group.outputs.output[0]}: " if run.sources[1:] else ""
            _sum_up(branch, f"group {branch.group.name}: " if self._groups[1:] else prefix)


def _print_activity(branches: list[Branch]) -> None:
    rows = [(row, b) for b in branches if b.squelch for row in b.squelch.activity]
    lines = [f"{'active channel':>18} {'bursts':>7} {'seconds':>9} {'peak dB':>8}"] * bool(rows)
    for row, branch in rows:
        tones, group = _tones(branch), f"in group {branch.group.name}" * (len(branches) > 1)
        figures = f"{row.bursts:7} {row.seconds:9.3f} {row.peak:8.1f}"
        heard = ", ".join(f"{n} with {tone}" for tone, n in tones.get(row.frequency, {}).items())
        words = " ".join(filter(None, [row.name, group, heard and f"({heard})"]))
        lines.append(f"{format_hertz(row.frequency):>18} {figures}  {words}".rstrip())
    for line in lines:
        print(line, file=sys.stderr)


def _tones(branch: Branch) -> dict[float, dict[str, int]]:
    found = (each.heard for each in branch.unwrapped() if isinstance(each, blocks.ToneSquelch))
    return next(found, {})


def _sum_up(branch: Branch, prefix: str) -> None:
    if branch.group.kind == "auto":
        automatic = branch.channels.path[-1]
        assert isinstance(automatic, blocks.AutoExtractor)
        for channel in sorted(automatic.channels.values(), key=lambda channel: channel.frequency):
            say(f"{prefix}opened {channel}, {format_hertz(channel.width)} wide")
        if not automatic.channels:
            say(f"{prefix}found no signal")
    if (squelch := branch.squelch) and not squelch.activity:
        by = (
            "enough"
            if squelch.levels or squelch.threshold == "auto"
            else f"{squelch.threshold:g} dB"
        )
        like = f" with a signal like {branch.group.audio.demod}" * isinstance(squelch.mode, str)
        say(f"{prefix}no channel rose {by} above its noise floor{like}")
    elif (tone := branch.group.gate.tone) not in (None, "plan") and not any(
        tone in heard for heard in _tones(branch).values()
    ):
        say(f"{prefix}no call had the tone {tone}, so none was kept")
