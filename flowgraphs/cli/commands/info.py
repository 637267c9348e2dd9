"""`phasebank info`."""

from __future__ import annotations

import json as json_text
from collections.abc import Iterator
from typing import Any

from ....blocks.core.units import format_hertz
from ....design.errors import RequestError
from ...receiver.options.addresses import RTL_TCP, is_live, is_radio
from ...receiver.options.settings import Settings
from ...receiver.options.source import SourceOptions
from ...receiver.options.table import given
from ...receiver.options.unused import refuse
from ...receiver.options.values import SourceName
from ..messages import printable

_MAX_LISTED = 16


def info(source: SourceName, /, *, json: bool = False, input: SourceOptions | None = None) -> None:
    """Show a recording's format, sample rate and centre frequency, and their sources.

    Of a folder with calls it also gives their number and length, by channel.

    For example:
        phasebank info band.sigmf-meta --json

    Args:
        json: Print JSON, for programs.
    """
    from ....blocks.io.files.read import report
    from ...receiver.sources import file_arguments, make_source

    input, lack = input or SourceOptions(), None
    Settings(input=input).check([source])
    if is_live(source):
        refuse(given(input) & {"duration"}, "a recording, or a command that takes the samples")
        radio = "rtl_tcp" if source.startswith(RTL_TCP) else "SoapySDR"
        facts = report.of_live(make_source(source, input), radio if is_radio(source) else "ZeroMQ")
    else:
        facts, lack = report.of_recording(source, **file_arguments(input))
    print(json_text.dumps(facts, indent=2) if json else "\n".join(_lines(facts)))
    if lack:
        raise RequestError(lack)


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    shown = (
        ("format", "format", str),
        ("sample type", "sample_type", str),
        ("rate", "sample_rate", lambda rate: format_hertz(rate, "S/s")),
        ("centre", "center_frequency", format_hertz),
        ("start", "start_time", str),
        ("samples", "samples", "{:,}".format),
        ("duration", "duration", "{:.9g} s".format),
    )
    for title, key, spell in shown if facts["sample_type"] or "calls" not in facts else shown[:1]:
        value = "unknown" if facts[key] is None else spell(facts[key])
        source = facts["sources"].get(key)
        yield printable(f"{title:12} {value:30} {f'from the {source}' if source else ''}".rstrip())
    if facts["delay"]:
        yield f"{'delay':12} {facts['delay']:.6g} s"
    if len(facts["captures"]) > 1 or facts["lost"]:
        yield f"{'captures':12} {len(facts['captures'])}, with {facts['lost']:,} samples lost"
        yield from _listed([_capture(capture) for capture in facts["captures"]])
    if facts["channels"]:
        yield f"{'channels':12} {len(facts['channels'])}"
        yield from _listed([_channel(*pair) for pair in enumerate(facts["channels"])])
    if "calls" in facts:
        yield from _calls(facts["calls"])


def _calls(calls: dict[str, Any]) -> Iterator[str]:
    yield f"{'calls':12} {calls['count']:,}, of {calls['seconds']:,.1f} s in all"
    if calls["start_time"]:
        yield f"{'heard':12} from {calls['start_time']} to {calls['end_time']}"
    lines = []
    for channel in calls["channels"]:
        frequency = "" if channel["frequency"] is None else format_hertz(channel["frequency"])
        figures = f"{channel['count']:8,} {channel['seconds']:10,.1f} s"
        lines.append(printable(f"{frequency:>18} {figures}  {channel['name']}".rstrip()))
    yield from _listed(lines)


def _capture(capture: dict[str, Any]) -> str:
    center = capture["center_frequency"]
    words = [f"{capture['samples']:,} samples from index {capture['index']:,}"]
    words += [] if center is None else [format_hertz(center)]
    return ", ".join(filter(None, [*words, capture["time"]]))


def _channel(row: int, channel: dict[str, Any]) -> str:
    frequency, rate = format_hertz(channel["frequency"]), format_hertz(channel["rate"], "S/s")
    return printable(f"row {row:<4} {frequency:>18} {rate:>14}  {channel['name']}".rstrip())


def _listed(lines: list[str]) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:_MAX_LISTED])
    if len(lines) > _MAX_LISTED:
        yield f"  and {len(lines) - _MAX_LISTED} more, which --json lists"
