"""The blocks that give each group its channels, shared wherever the groups' options agree."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ... import blocks
from ...design.errors import RequestError
from .detection import auto_arguments
from .front_end import front_ends
from .options.channels import PlanOptions
from .options.group import Group
from .options.source import SourceOptions
from .options.values import parse_channel
from .sources import covered_band


class Channels(NamedTuple):
    path: list[blocks.Processor]
    """From the source to the group's channels, or to its copy of the band."""
    specs: dict[int, blocks.ChannelSpec]
    """The listed channels, by the keys that they have at the end of the path."""
    extractor: blocks.Extractor | None = None


def channels_of(
    groups: Sequence[Group], source: blocks.Source, input: SourceOptions
) -> list[Channels]:
    grids: dict[Hashable, blocks.Processor] = {}
    extracted, result = _extracted(groups, source), []
    for place, group in enumerate(groups):
        if group.kind == "grid":
            options = _grid_arguments(group)
            if (key := (group.front, *map(_comparable, options.values()))) not in grids:
                grids[key] = _grid(source, options)
            result.append(Channels([grids[key]], {}))
        elif group.kind == "auto":
            automatic = blocks.AutoExtractor(**auto_arguments(group, source), **_mask(group))
            result.append(Channels([automatic], {}))
        else:
            result.append(extracted.get(place) or Channels(_resampler(group, source), {}))
    listing = [(group, each.specs) for group, each in zip(groups, result, strict=True)]
    fronts = zip(front_ends(listing, source, input), result, strict=True)
    return [each._replace(path=[*front, *each.path]) for front, each in fronts]


def planned(options: PlanOptions, source: blocks.Source) -> list[blocks.ChannelSpec]:
    if not options.plan:
        return []
    return blocks.read_plan(
        options.plan, width=options.width, unit=options.plan_unit, stream=covered_band(source)
    )


def with_selector_in(squelch: Any, path: list[blocks.Processor]) -> list[blocks.Processor]:
    """The path with any selector in the squelch's thread: its own would cost more than its work."""
    from ...blocks.extract.selector import Selected, Selector

    place = path.index(squelch)
    if not (place and isinstance(path[place - 1], Selector)):
        return path
    return [*path[: place - 1], Selected(path[place - 1], squelch), *path[place + 1 :]]


def _comparable(value: object) -> Hashable:
    """A design or an array of taps is the same only as itself."""
    if isinstance(value, list | tuple):
        return tuple(map(_comparable, value))
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value


def _phase(group: Group) -> str:
    """A group delay that varies across a channel would distort AM and FM."""
    given = group.bank.design is not None or group.grid.taps is not None
    plain = given or group.audio.demod in (None, "usb", "lsb", "cw")
    return group.filters.phase or ("nonlinear" if plain else "linear")


def _grid_arguments(group: Group) -> dict[str, Any]:
    options = vars(group.grid) | vars(group.bank) | vars(group.filters)
    return options | {"only": group.grid.choices() or None, "phase": _phase(group)}


def _grid(source: blocks.Source, options: dict[str, Any]) -> blocks.Processor:
    from ...blocks.core.deferred import suited_to
    from ...blocks.extract.splitter import splitter

    return suited_to(source, partial(splitter, **options))


def _mask(group: Group) -> dict[str, Any]:
    extract = group.extract
    return {
        "attenuation": group.filters.attenuation,
        "ripple": extract.ripple,
        "stop": extract.stop,
        "phase": _phase(group),
        "latency": extract.latency,
    }


def _extracted(groups: Sequence[Group], source: blocks.Source) -> dict[int, Channels]:
    """By the place of each group that lists its channels."""
    alike: dict[Hashable, list[int]] = {}
    for place, group in enumerate(groups):
        if group.kind == "list":
            key = group.front, group.extract.skip_outside, *_mask(group).values()
            alike.setdefault(key, []).append(place)
    result: dict[int, Channels] = {}
    for places in alike.values():
        members = [groups[place] for place in places]
        result |= dict(zip(places, _from_one_extractor(members, source), strict=True))
    return result


def _from_one_extractor(groups: Sequence[Group], source: blocks.Source) -> Iterable[Channels]:
    from ...blocks.extract.selector import share

    first, lists = groups[0], [listed_specs(group, source) for group in groups]
    options = _mask(first)
    options["outside"] = "skip" if first.extract.skip_outside else "refuse"
    if len(groups) == 1:
        extractor = blocks.Extractor(lists[0], out_rate=first.resample.out_rate, **options)
        return [Channels([extractor], extractor.channels, extractor)]
    extractor, selectors = share(lists, [group.resample.out_rate for group in groups], **options)
    return [Channels([extractor, each], each.channels, extractor) for each in selectors]


def listed_specs(group: Group, source: blocks.Source) -> list[blocks.ChannelSpec]:
    listing = group.extract.listing
    named = [_spec(each, listing.width, source) for each in group.extract.channel or ()]
    return named + planned(listing, source)


def _spec(channel: Any, width: float | None, source: blocks.Source) -> blocks.ChannelSpec:
    if isinstance(channel, str):
        return blocks.ChannelSpec(**parse_channel(channel, width))
    if isinstance(channel, blocks.ChannelSpec):
        return channel
    if isinstance(channel, tuple | list) and len(channel) >= 2:
        return blocks.ChannelSpec(*channel)
    if isinstance(channel, int | float) and width:
        return blocks.ChannelSpec(channel, width)
    if isinstance(channel, blocks.Signal) and (streams := source.streams()):
        from ...blocks.receive.scanner import channel_for

        spec = channel_for(channel, streams[0])
        return replace(spec, width=width or spec.width)
    raise RequestError(f"a channel is (frequency, width) in Hz, not {channel!r}")


def _resampler(group: Group, source: blocks.Source) -> list[blocks.Processor]:
    from ...blocks.core.deferred import suited_to

    if group.resample.out_rate is not None:
        return [blocks.Resampler(group.resample.out_rate)]
    mode = group.audio.demod
    return [suited_to(source, partial(_channel_filter, mode))] if mode else []


def _channel_filter(mode: str, stream: blocks.Stream) -> blocks.Processor:
    """Narrows a band that is wider than any signal of this mode."""
    from ...blocks.receive.audio.modes import MODES

    ample = MODES[mode].ample_rate
    return blocks.Resampler(ample) if stream.rate > ample else blocks.Chain()
