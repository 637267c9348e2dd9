"""The options that read a list of channels."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

from ... import blocks
from .unused import given, refuse
from .values import Hertz


@Parameter(name="*", group="Channel lists")
@dataclass(kw_only=True)
class PlanOptions:
    plan: Path | None = None
    """A CSV of name, frequency and width, a radio's memories, or gqrx, SDR# or SDR++ bookmarks."""
    width: Hertz | None = None
    """The width of the channels that state none."""
    plan_unit: str | None = None
    """Hz, kHz, MHz or GHz, for frequencies with no unit. By default, the one that fits the band."""

    def channels(self, source: blocks.Source) -> list[blocks.ChannelSpec]:
        if not self.plan:
            refuse(given(self) - {"width"}, "--plan")
            return []
        stream = next(iter(source.streams() or ()), None)
        return blocks.read_plan(self.plan, width=self.width, unit=self.plan_unit, stream=stream)
