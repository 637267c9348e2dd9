"""The options that take spurs and the DC spike out of a source."""

from __future__ import annotations

from dataclasses import dataclass

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.values import Words, parse_frequencies


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class NotchOptions:
    notch: Words = ()
    """FREQ:WIDTH of a spur to remove, such as 433.95M:500. May be repeated."""
    remove_dc: bool = False
    """Remove the DC spike, with a notch 1/10,000 of the sample rate wide."""

    def processors(self) -> list[blocks.Processor]:
        """The blocks to put first in the chain."""
        spike = [blocks.DcBlocker()] if self.remove_dc else []
        return [*spike, *(blocks.Notch(*_frequency_and_width(text)) for text in self.notch)]


def _frequency_and_width(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise RequestError(f"--notch takes FREQ:WIDTH, such as 433.95M:500, not {text!r}")
    frequency, width = parse_frequencies(text)
    return frequency, width
