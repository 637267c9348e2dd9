"""The options that keep a channel only while it is active."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cyclopts import Parameter

from ...blocks.core.units import format_hertz
from ..receiver.options.unused import given, refuse
from ..receiver.options.values import Decibels, Seconds
from .messages import say

if TYPE_CHECKING:
    from ...blocks.core.node import Processor
    from ...blocks.receive.gate import Activity
    from ...blocks.receive.squelch import Squelch


@Parameter(name="*", group="Squelch")
@dataclass(kw_only=True)
class SquelchOptions:
    squelch: Decibels | None = None
    """Write a channel only while it is this many dB above its noise floor."""
    squelch_floor: Decibels | None = None
    """The noise floor in dBFS, which is otherwise measured."""
    squelch_lead: Seconds = 0.01
    """The pre-trigger time kept before each burst."""
    squelch_hang: Seconds | None = None
    """How long the squelch stays open after a signal: 50ms, or 500ms with --demod."""
    squelch_attack: Seconds | None = None
    """How long a signal must last to open the squelch: 0, or 20ms with any --demod but fm."""

    @contextmanager
    def processors(self, *, audio: bool, voice: bool, mark_ends: bool) -> Iterator[list[Processor]]:
        """The squelch, if there is one. The active channels are listed afterwards."""
        if self.squelch is None:
            refuse(given(self), "--squelch, the threshold in dB above the noise floor")
            yield []
            return
        from ...blocks.receive.squelch import Squelch

        usual_hang = 0.5 if audio else 0.05  # Speech has pauses.
        usual_attack = 0.02 if voice else 0.0  # A click would make a file with nothing to hear.
        block = Squelch(
            self.squelch,
            lead=self.squelch_lead,
            tail=usual_hang if self.squelch_hang is None else self.squelch_hang,
            attack=usual_attack if self.squelch_attack is None else self.squelch_attack,
            floor=self.squelch_floor,
            mute=audio,
            mark_ends=mark_ends,
        )
        try:
            yield [block]
            if not block.activity:
                say(f"no channel rose {self.squelch:g} dB above its noise floor")
        finally:
            for line in _table(block.activity):
                print(line.rstrip(), file=sys.stderr)
            if block.activity and _is_open_at_dc(block):
                say("the channel at the band's centre never closed; a DC offset needs --remove-dc")


def _is_open_at_dc(squelch: Squelch) -> bool:
    stream = squelch.stream
    return bool(stream.channels) and any(
        abs(row.frequency - (stream.center or 0)) < stream.rate / 2
        and row.seconds > 0.99 * squelch.position / stream.rate
        for row in squelch.activity
    )


def _table(activity: list[Activity]) -> Iterator[str]:
    if activity:
        yield f"{'active channel':>18} {'bursts':>7} {'seconds':>9} {'peak dB':>8}"
    for row in activity:
        figures = f"{row.bursts:7} {row.seconds:9.3f} {row.peak:8.1f}"
        yield f"{format_hertz(row.frequency):>18} {figures}  {row.name}"
