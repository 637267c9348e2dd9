"""The blocks that correct a radio's flaws, and the warnings that name them.

    source → DC blocker → I/Q balance → frequency correction → notches → channels → AFC

The DC offset and the image lie about the frequency that the radio really tuned to, so they are
removed before the band is shifted.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ... import blocks
from ...blocks.core.units import format_hertz
from ...design.errors import RequestError
from ...design.events import warn
from .options.addresses import is_file
from .options.group import Group
from .options.source import SourceOptions
from .options.values import parse_frequencies

if TYPE_CHECKING:
    from ...blocks.receive.front_end.channel_list import ChannelList
    from ..runtime.flowgraph import Flowgraph

Specs = Mapping[int, "blocks.ChannelSpec"]
Listing = Sequence[tuple[Group, Specs]]
"""Each group with the channels that it lists."""

_OFF_CARRIER = ("usb", "lsb")
"""The modes whose signals are not centred on their channels."""
_NOTCH_REACH = 3e-4
"""The fraction of the sample rate from the centre within which the DC blocker harms a carrier."""


def source_options(name: str, input: SourceOptions, groups: Sequence[Group]) -> SourceOptions:
    """Without a `ppm` that the front end applies."""
    return replace(input, ppm=None) if _shifts(is_file(name), input, groups) else input


def _shifts(is_recording: bool, input: SourceOptions, groups: Sequence[Group]) -> bool:
    needs_tuned_centre = any(group.front.remove_dc or group.front.balance_iq for group in groups)
    return isinstance(input.ppm, str) or bool(input.ppm and is_recording and needs_tuned_centre)


def front_ends(
    listing: Listing, source: blocks.Source, input: SourceOptions
) -> list[list[blocks.Processor]]:
    """The path of each group. Paths that begin alike share those blocks."""
    groups = [group for group, _ in listing]
    shifts = _shifts(isinstance(source, blocks.FileSource), input, groups)
    corrector = _corrector(listing, source, input.ppm) if shifts else None
    made: dict[tuple[object, ...], blocks.Processor] = {}
    paths = []
    for group, specs in listing:
        options = group.front
        stages: list[tuple[str, Callable[[], blocks.Processor]]] = []
        if options.remove_dc:
            _warn_of_lost_carrier(group, specs, source)
            stages.append(("dc", blocks.DcBlocker))
        if options.balance_iq:
            stages.append(("iq", blocks.IqBalancer))
        if corrector:
            stages.append(("ppm", corrector))
        stages += [(text, partial(_notch, text)) for text in options.notch]
        path: list[blocks.Processor] = []
        for name, make in stages:
            if (key := (*path, name)) not in made:
                made[key] = make()
            path.append(made[key])
        paths.append(path)
    return paths


def make_afc(group: Group, specs: Specs) -> blocks.Processor | None:
    if not group.tuning.afc:
        return None
    return blocks.Afc(fixed=[key for key, c in specs.items() if _mode(group, c) in _OFF_CARRIER])


def check_ppm(
    graph: Flowgraph, source: blocks.Source, listing: Listing, input: SourceOptions, *, whole: bool
) -> Callable[[], None] | None:
    """Watch for a frequency error. A recording is instead examined by the function returned.

    `whole` says that the graph runs in segments, and so can have no further sink.
    """
    shifts = _shifts(isinstance(source, blocks.FileSource), input, [group for group, _ in listing])
    listing = [(group, specs) for group, specs in listing if _has_carriers(group, specs)]
    streams = source.streams()
    if not listing or isinstance(input.ppm, str) or (streams and not streams[0].center):
        return None
    from ...blocks.receive.front_end.ppm_check import PpmCheck

    groups, ppm = [group for group, _ in listing], input.ppm or 0.0
    check = PpmCheck(
        partial(_channel_list, listing),
        ppm=ppm,
        pending=ppm * shifts,
        is_grid=any(group.kind == "grid" for group in groups),
        afc=any(group.tuning.afc for group in groups),
    )
    if isinstance(source, blocks.FileSource) and source.seeks_cheaply:
        return partial(check.examine, source)
    if not whole:
        graph.connect(source, check)
    return None


def _notch(text: str) -> blocks.Processor:
    if text.count(":") != 1:
        raise RequestError(f"notch= takes FREQ:WIDTH, such as 433.95M:500, not {text!r}")
    frequency, width = parse_frequencies(text)
    return blocks.Notch(frequency, width)


def _corrector(listing: Listing, source: blocks.Source, ppm: Any) -> Callable[[], blocks.Processor]:
    from ...blocks.core.deferred import suited_to

    if not isinstance(ppm, str):
        return partial(blocks.PpmCorrector, ppm)
    near = float(text) if (text := ppm.partition(":")[2]) else None
    if not any(_has_carriers(group, specs) for group, specs in listing):
        raise RequestError("ppm='auto' needs AM, FM or FSK channels at the start; give a number")
    if isinstance(source, blocks.FileSource) and source.length is not None:
        knots = blocks.measure_ppm(source, _carriers(listing, source.streams()[0]), near=near)
        return partial(blocks.PpmCorrector, knots)
    return partial(
        suited_to, source, lambda band: blocks.AutoPpm(_carriers(listing, band), near=near)
    )


def _mode(group: Group, spec: blocks.ChannelSpec | None = None) -> str | None:
    return spec.mode if spec and group.audio.demod in (None, "auto") else group.audio.demod


def _has_carriers(group: Group, specs: Specs) -> bool:
    modes = [_mode(group)] if group.kind == "grid" else [_mode(group, c) for c in specs.values()]
    return any(mode not in _OFF_CARRIER for mode in modes)


def _carriers(listing: Listing, band: blocks.Stream) -> list[tuple[float, float]]:
    """The frequency and width of each channel whose signal should be centred in it."""
    found = []
    for group, specs in listing:
        if group.kind == "grid" and _has_carriers(group, specs):
            found += _grid_channels(group, band)
        found += [
            (c.frequency, c.width) for c in specs.values() if _mode(group, c) not in _OFF_CARRIER
        ]
    return found


def _channel_list(listing: Listing, band: blocks.Stream) -> ChannelList:
    from ...blocks.receive.front_end.channel_list import ChannelList

    return ChannelList(_carriers(listing, band))


def _grid_channels(group: Group, band: blocks.Stream) -> list[tuple[float, float]]:
    grid, center = group.grid, band.center or 0.0
    spacing = grid.spacing or band.rate / max(grid.channels or 1, 1)
    count, first = band.rate / spacing, center + grid.offset
    numbers: Sequence[float] = range(-int(count / 2), int(count / 2) + 1)
    if choices := grid.choices():
        numbers = [
            (each + count / 2) % count - count / 2
            if isinstance(each, int) and abs(each) < count
            else (each - first) / spacing
            for each in choices
        ]
    return [(first + round(number) * spacing, spacing) for number in numbers]


def _warn_of_lost_carrier(group: Group, specs: Specs, source: blocks.Source) -> None:
    if not (band := next(iter(source.streams() or ()), None)):
        return
    center, detected = band.center or 0.0, ("am", "sam")
    frequencies = [
        c.frequency for c in specs.values() if group.audio.demod and _mode(group, c) in detected
    ]
    if group.audio.demod in detected and group.kind in ("grid", "band"):
        is_grid = group.kind == "grid"
        frequencies = [f for f, _ in _grid_channels(group, band)] if is_grid else [center]
    if any(abs(frequency - center) <= _NOTCH_REACH * band.rate for frequency in frequencies):
        warn(
            f"remove_dc=True also removes an AM carrier at the centre, {format_hertz(center)}, "
            "and so ruins that channel's audio; tune the radio beside its channels"
        )
