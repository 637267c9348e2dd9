"""From the options of signal detection to the arguments of its blocks."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ... import blocks
from ...design.errors import RequestError
from .options.channels import DetectionOptions
from .options.group import Group
from .options.table import flat
from .options.values import parse_frequencies
from .sources import covered_band, is_sweep

_LEAST_WIDTHS = {"am": 8e3, "sam": 8e3, "nfm": 12.5e3, "fm": 12.5e3, "wfm": 200e3, "cw": 500.0}
"""Of an automatic channel, by mode. A silent carrier does not show what its modulation needs."""
_IGNORED_WIDTH = 12.5e3
"""Of an entry in a list that gives none."""


def detection_arguments(options: DetectionOptions | None, source: blocks.Source) -> dict[str, Any]:
    """For a `Scanner` on this source."""
    arguments = flat(options)
    if "ignore" in arguments:
        given = arguments["ignore"]
        arguments["ignore"] = [each for value in given for each in _ignored(value, source)]
    return arguments


def make_scanner(
    options: DetectionOptions | None, source: blocks.Source
) -> blocks.Scanner | blocks.SweepScanner:
    arguments = detection_arguments(options, source)
    if is_sweep(source):
        return blocks.SweepScanner(source, **arguments)
    return blocks.Scanner(**arguments)


def auto_arguments(group: Group, source: blocks.Source) -> dict[str, Any]:
    """For an `AutoExtractor`, but for its filters."""
    automatic = group.extract.automatic
    arguments = flat(automatic) | detection_arguments(automatic.detection, source)
    del arguments["auto"]
    if group.audio.demod:
        _check_mode(group)
        arguments["min_width"] = _LEAST_WIDTHS[group.audio.demod]
    return arguments | {"width": group.extract.listing.width, "out_rate": group.resample.out_rate}


def _ignored(value: str, source: blocks.Source) -> list[Any]:
    if Path(value).is_file():
        return blocks.read_plan(value, width=_IGNORED_WIDTH, stream=covered_band(source))
    if any(word.count(":") != 1 for word in value.split(",")):
        raise RequestError(
            f"ignore= takes FREQ:WIDTH, such as 433.95M:5k, or a channel list; {value!r} is neither"
        )
    return [tuple(parse_frequencies(word)) for word in value.split(",")]


def _check_mode(group: Group) -> None:
    """Refuse now what would fail at the first signal."""
    from ...blocks.extract.spec import Mask

    audio = group.audio
    assert audio.demod
    if audio.demod in ("usb", "lsb"):
        raise RequestError(
            f"demod={audio.demod!r} needs the suppressed carrier's frequency, which auto=True "
            "cannot find; give it with channel= or plan="
        )
    if rate := group.resample.out_rate or Mask.headroom * (group.extract.listing.width or 0):
        trial = blocks.Demodulator(audio.demod, audio_rate=audio.audio_rate)
        trial.outputs((blocks.Stream(rate),))
