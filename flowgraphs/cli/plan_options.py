"""The options that read a list of channels."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

from ... import blocks
from ..receiver.options.unused import given, refuse
from ..receiver.options.values import Hertz


@Parameter(name="*", group="Channel lists")
@dataclass(kw_only=True)
class PlanOptions:
    plan: Path | None = None
    """A channel list: a CSV of name, frequency and width, a radio's memory export, or bookmarks
    from gqrx, SDR# or SDR++."""
    width: Hertz | None = None
    """The bandwidth of channels that give none."""
    plan_unit: str | None = None
    """Hz, kHz, MHz or GHz, for frequencies with no unit. By default, the one that fits the band."""

    def channels(self, source: blocks.Source) -> list[blocks.ChannelSpec]:
        if not self.plan:
            refuse(given(self) - {"width"}, "--plan")
            return []
        stream = next(iter(source.streams() or ()), None)
        return blocks.read_plan(self.plan, width=self.width, unit=self.plan_unit, stream=stream)
