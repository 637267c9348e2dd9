"""The options that keep a channel only while it is active."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cyclopts import Parameter

from ...blocks.core.units import format_hertz
from ...design.errors import RequestError
from .messages import say
from .values import Decibels

if TYPE_CHECKING:
    from ...blocks.core.node import Processor
    from ...blocks.receive.squelch import Activity


@Parameter(name="*", group="Squelch")
@dataclass(kw_only=True)
class SquelchOptions:
    squelch: Decibels | None = None
    """Write a channel only while it is this many dB above its noise floor."""
    squelch_floor: Decibels | None = None
    """The noise floor in dBFS, in place of measuring it."""

    @contextmanager
    def processors(self) -> Iterator[list[Processor]]:
        """The blocks to put last in the chain. The active channels are listed afterwards."""
        if self.squelch is None:
            if self.squelch_floor is not None:
                raise RequestError("--squelch-floor needs --squelch, the dB above it that count")
            yield []
            return
        from ...blocks.receive.squelch import Squelch

        block = Squelch(self.squelch, floor=self.squelch_floor)
        try:
            yield [block]
            if not block.activity:
                say(f"no channel rose {self.squelch:g} dB above its noise floor")
        finally:
            for line in _table(block.activity):
                print(line.rstrip(), file=sys.stderr)


def _table(activity: list[Activity]) -> Iterator[str]:
    if activity:
        yield f"{'active channel':>18} {'bursts':>7} {'seconds':>9} {'peak dB':>8}"
    for row in activity:
        figures = f"{row.bursts:7} {row.seconds:9.3f} {row.peak:8.1f}"
        yield f"{format_hertz(row.frequency):>18} {figures}  {row.name}"
