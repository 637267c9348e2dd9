"""A strategy in words."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ..core.stream import Stream
from ..core.units import format_hertz
from .downconverters import Downconverters
from .fft_sizer import FftGroup, FftSizer
from .fine import FineStage
from .router import CoarseStage, Router
from .spec import Mask
from .strategy import Channels, Strategy


def explain(
    stream: Stream,
    mask: Mask,
    strategy: Strategy,
    channels: Channels,
    downconverters: Downconverters,
    latency: float,
) -> str:
    rate, cost = stream.rate, Router(stream, mask).cost(strategy.routes.values())
    lines = [f"{_count(len(channels), 'channel')} from {format_hertz(rate, 'S/s')}"]
    if fft := strategy.fft:
        sizer, members = FftSizer(stream, mask), dict[FftGroup, list[int]]()
        for key, group in strategy.groups.items():
            if isinstance(group, FftGroup):
                members.setdefault(group, []).append(key)
        cost += sizer.cost(fft, Counter({group: len(keys) for group, keys in members.items()}))
        lines.append(f"  overlap-save: an FFT of {fft.length} points for every {fft.hop} samples")
        for group, keys in members.items():
            resampler = "" if sizer.is_direct(fft, group) else ", Farrow resampler"
            lines.append(
                f"    {_some(channels, keys)}: {group.size}-point inverse FFT{resampler} to "
                f"{format_hertz(group.out_rate, 'S/s')}"
            )
    for size in sorted({size for size, _, _ in downconverters.fine}):
        stages = {
            route.coarse for route in downconverters.routes.values() if route.coarse.size == size
        }
        lines.append(f"  {_stages(stages, size, rate)}")
        for (group_size, decimation, out_rate), fine in downconverters.fine.items():
            if group_size == size:
                steps = ", ".join(_steps(fine, decimation, out_rate))
                lines.append(f"    {_some(channels, fine.members)}: {steps}")
    return "\n".join(
        [
            *lines,
            f"cost: about {cost:.2g} ns a sample, or {cost * rate / 1e7:.2g}% of one core",
            f"delay: up to {1e3 * latency:.3g} ms, which is taken out of the samples' times",
        ]
    )


def _some(channels: Channels, keys: Iterable[int]) -> str:
    widths = sorted(channels[key].width for key in keys)
    span = " to ".join(map(format_hertz, dict.fromkeys([widths[0], widths[-1]])))
    return f"{_count(len(widths), 'channel')} of {span}"


def _stages(stages: set[CoarseStage], size: int, rate: float) -> str:
    if size == 1:
        return "at the full rate"
    offsets = {coarse.offset for coarse in stages if coarse.zone is None}
    zones = len(stages) - len(offsets)
    parts = [f"a shared raw bank of {size} channels"] if offsets else []
    parts += ["a second one offset by half a spacing"] if len(offsets) > 1 else []
    parts += [f"{_count(zones, 'zone')} of {size}"] if zones else []
    return f"{' and '.join(parts)}, down to {format_hertz(rate / size, 'S/s')}"


def _steps(fine: FineStage, decimation: int, out_rate: float) -> Iterator[str]:
    filters = [member.filters for member in fine.members.values()]
    yield "NCO"
    if decimation > 1:
        yield f"decimator by {decimation}"
    if orders := [f.lowpass.order for f in filters if f.lowpass]:
        yield f"all-pass low-pass of order {max(orders)}"
    taps = max(f.farrow.shape[2] for f in filters)
    yield f"{taps}-tap Farrow resampler to {format_hertz(out_rate, 'S/s')}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
