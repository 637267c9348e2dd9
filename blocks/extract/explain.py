"""A plan in words."""

from collections.abc import Iterator, Mapping

from ..core.units import format_hertz
from .fine import FineStage
from .network import Downconverters
from .planner import CoarseStage
from .spec import ChannelSpec


def explain(
    network: Downconverters, channels: Mapping[int, ChannelSpec], rate: float, cost: float
) -> str:
    """`cost` is in nanoseconds an input sample."""
    lines = [f"{_count(len(network.routes), 'channel')} from {format_hertz(rate, 'S/s')}"]
    for size in sorted({size for size, _, _ in network.lanes}):
        taps = {route.tap for route in network.routes.values() if route.tap.size == size}
        lines.append(f"  {_taps(taps, size, rate)}")
        for (lane_size, decimation, out_rate), lane in network.lanes.items():
            if lane_size == size:
                widths = sorted({channels[key].width for key in lane.members})
                span = " to ".join(map(format_hertz, dict.fromkeys([widths[0], widths[-1]])))
                steps = ", ".join(_steps(lane, decimation, out_rate))
                lines.append(f"    {_count(len(lane.members), 'channel')} of {span}: {steps}")
    latency = max((lane.latency for lane in network.lanes.values()), default=0)
    return "\n".join(
        [
            *lines,
            f"cost: about {cost:.2g} ns a sample, or {cost * rate / 1e7:.2g}% of one core",
            f"delay: up to {1e3 * latency:.3g} ms, which is taken out of the samples' times",
        ]
    )


def _taps(taps: set[CoarseStage], size: int, rate: float) -> str:
    if size == 1:
        return "at the full rate"
    offsets = {tap.offset for tap in taps if tap.zone is None}
    zones = len(taps) - len(offsets)
    parts = [f"a shared raw bank of {size} channels"] if offsets else []
    parts += ["its half-spacing twin"] if len(offsets) > 1 else []
    parts += [f"{_count(zones, 'zone')} of {size}"] if zones else []
    return f"{' and '.join(parts)}, down to {format_hertz(rate / size, 'S/s')}"


def _steps(lane: FineStage, decimation: int, out_rate: float) -> Iterator[str]:
    filters = [member.filters for member in lane.members.values()]
    yield "rotator"
    if decimation > 1:
        yield f"decimator by {decimation}"
    if orders := [f.lowpass.order for f in filters if f.lowpass]:
        yield f"all-pass low-pass of order {max(orders)}"
    taps = max(f.interpolator.shape[2] for f in filters)
    yield f"{taps}-tap interpolator to {format_hertz(out_rate, 'S/s')}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
