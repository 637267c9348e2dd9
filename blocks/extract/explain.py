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
    """`cost` is in nanoseconds per input sample."""
    lines = [f"{_count(len(network.routes), 'channel')} from {format_hertz(rate, 'S/s')}"]
    for size in sorted({size for size, _, _ in network.fine}):
        stages = {route.coarse for route in network.routes.values() if route.coarse.size == size}
        lines.append(f"  {_stages(stages, size, rate)}")
        for (group_size, decimation, out_rate), fine in network.fine.items():
            if group_size == size:
                widths = sorted({channels[key].width for key in fine.members})
                span = " to ".join(map(format_hertz, dict.fromkeys([widths[0], widths[-1]])))
                steps = ", ".join(_steps(fine, decimation, out_rate))
                lines.append(f"    {_count(len(fine.members), 'channel')} of {span}: {steps}")
    latency = max((fine.latency for fine in network.fine.values()), default=0)
    return "\n".join(
        [
            *lines,
            f"cost: about {cost:.2g} ns a sample, or {cost * rate / 1e7:.2g}% of one core",
            f"delay: up to {1e3 * latency:.3g} ms, which is taken out of the samples' times",
        ]
    )


def _stages(stages: set[CoarseStage], size: int, rate: float) -> str:
    if size == 1:
        return "at the full rate"
    offsets = {coarse.offset for coarse in stages if coarse.zone is None}
    zones = len(stages) - len(offsets)
    parts = [f"a shared raw bank of {size} channels"] if offsets else []
    parts += ["its half-spacing twin"] if len(offsets) > 1 else []
    parts += [f"{_count(zones, 'zone')} of {size}"] if zones else []
    return f"{' and '.join(parts)}, down to {format_hertz(rate / size, 'S/s')}"


def _steps(fine: FineStage, decimation: int, out_rate: float) -> Iterator[str]:
    filters = [member.filters for member in fine.members.values()]
    yield "rotator"
    if decimation > 1:
        yield f"decimator by {decimation}"
    if orders := [f.lowpass.order for f in filters if f.lowpass]:
        yield f"all-pass low-pass of order {max(orders)}"
    taps = max(f.interpolator.shape[2] for f in filters)
    yield f"{taps}-tap interpolator to {format_hertz(out_rate, 'S/s')}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
