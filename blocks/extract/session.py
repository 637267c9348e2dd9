"""Runs an extractor's strategy for one band, and describes its lanes."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

from ...design.errors import RequestError
from ...kernels.simd.integer_samples import AnySamples
from ..core.block import Report
from ..core.engine import BufferingEngine
from ..core.origin import ExtractOrigin
from ..core.outlet import LaneSamples
from ..core.stream import Channel, Samples, Stream, Streams
from .downconverters import Downconverters
from .explain import explain
from .fft_bank import FftBank
from .fft_sizer import FftGroup, FftSizer
from .router import Router
from .spec import ChannelSpec, Mask
from .strategy import AnyGroup, Channels, Strategy, choose_strategy, paying_fft

_Group = TypeVar("_Group")
_FIRST_TRIAL = 4
"""Overlap-save is weighed at this many channels, and again whenever they have doubled."""
_FIRST_NONLINEAR_TRIAL = 33
"""It passes about 0.3 dB more noise than nonlinear phase does, which only many channels justify."""


def misfits(stream: Stream, mask: Mask, channels: Channels) -> dict[int, str]:
    """For the key of each channel that cannot be taken from this stream, the reason."""
    reasons = {key: mask.misfit(channel, stream) for key, channel in channels.items()}
    return {key: reason for key, reason in reasons.items() if reason}


def expected_outputs(stream: Stream, mask: Mask, channels: Channels) -> Streams:
    """The lanes that a new `Session` would give."""
    members = _members(choose_strategy(stream, mask, channels).groups).items()
    return tuple(
        _lane(stream, mask, number, group.out_rate, keys, channels)
        for number, (group, keys) in enumerate(members)
    )


def lanes_by_rate(stream: Stream, mask: Mask, channels: Channels) -> Streams:
    """The channels with a lane for each rate, whichever engines would run them."""
    members = _members({key: mask.out_rate(channel) for key, channel in channels.items()}).items()
    return tuple(_lane(stream, mask, n, *each, channels) for n, each in enumerate(members))


class Session(BufferingEngine[list[LaneSamples]]):
    """Runs those of the channels that fit the stream.

    Attributes:
        skipped: For the key of each of the others, why it does not fit.
    """

    def __init__(
        self, stream: Stream, mask: Mask, channels: Channels, strategy: Strategy | None = None
    ) -> None:
        self.stream, self._mask = stream, mask
        self.skipped = misfits(stream, mask, channels)
        strategy = strategy or choose_strategy(stream, mask, channels)
        self._downconverters = Downconverters(stream, mask)
        self._fft: FftBank | None = None
        self._engines: list[Downconverters | FftBank] = [self._downconverters]
        self._next_trial = _FIRST_NONLINEAR_TRIAL if mask.phase == "nonlinear" else _FIRST_TRIAL
        self._lanes: dict[AnyGroup, int] = {}
        self._next_lane = 0
        self._arrange(strategy, channels)

    @property
    def latency(self) -> float:
        """The most seconds from an instant in the input to the output that shows it."""
        return max(engine.latency for engine in self._engines)

    def describe(self, stream: Stream) -> Streams:
        """The lanes, for an input so described. A lane keeps its number while it lasts."""
        members = _members(self._strategy.groups).items()
        return tuple(
            _lane(stream, self._mask, self._lanes[group], group.out_rate, keys, self._channels)
            for group, keys in members
        )

    def warm_up(self) -> None:
        """Load the kernels, by running every stage on silence. `seek` must come next."""
        frames = [route.coarse.size for route in self._strategy.routes.values()]
        silence = self.stream.zeros(max(frames, default=1))
        self._downconverters(silence)
        if self._fft:
            self._fft(self.stream.zeros(self._fft.framing.length))

    def prepare(self, key: int, channel: ChannelSpec) -> None:
        """Make the designs and load the kernels that `set` will need. Changes nothing."""
        groups, routes, fft = self._with(self._strategy, key, channel)
        route = {key: routes[key]} if key in routes else {}
        alone = Strategy({key: groups[key]}, route, None if route else fft)
        session = Session(self.stream, self._mask, {key: channel}, alone)
        session.check_latency()
        session.warm_up()

    def check_latency(self) -> None:
        if self._mask.latency is not None and self.latency > self._mask.latency:
            raise RequestError(
                f"these channels' filters need {1e3 * self.latency:.3g} ms, which is over the "
                f"latency= of {1e3 * self._mask.latency:.3g} ms: allow more, or ask for wider "
                "channels, a later stop or nonlinear phase"
            )

    def set(self, key: int, channel: ChannelSpec) -> None:
        """Add a channel, or move one within its lane."""
        self._arrange(self._with(self._strategy, key, channel), {**self._channels, key: channel})
        self.skipped.pop(key, None)

    def remove(self, key: int) -> None:
        self._arrange(_without(self._strategy, [key]), self._channels)

    def change(self, added: Channels, removed: Collection[int], narrowest: ChannelSpec) -> None:
        """Add and remove many channels. Those that go on keep their engine.

        It may start overlap-save for the added and later ones, with room for the `narrowest`.
        """
        strategy, channels = _without(self._strategy, removed), {**self._channels, **added}
        if not strategy.fft and (count := len(strategy.groups) + len(added)) >= self._next_trial:
            expected = [channels[key] for key in (*strategy.groups, *added)]
            strategy = strategy._replace(
                fft=paying_fft(self.stream, self._mask, expected, narrowest)
            )
            self._next_trial = 2 * count
        for key, channel in added.items():
            strategy = self._with(strategy, key, channel)
        self._arrange(strategy, channels)

    def seek(self, index: int) -> None:
        for engine in self._engines:
            engine.seek(int(index))

    def __call__(self, samples: AnySamples, report: Report) -> list[LaneSamples]:
        results: list[tuple[AnyGroup, Samples]] = [*self._downconverters(samples, report).items()]
        if self._fft:
            results += self._fft(samples, None if results else report).items()
        return [LaneSamples(self._lanes[group], rows) for group, rows in results]

    def drain(self) -> list[LaneSamples]:
        results = (result for engine in self._engines for result in engine.drain().items())
        return [LaneSamples(self._lanes[group], rows) for group, rows in results]

    def settling(self, db: float) -> int:
        return max(engine.settling(db) for engine in self._engines)

    def explain(self) -> str:
        return explain(
            self.stream,
            self._mask,
            self._strategy,
            self._channels,
            self._downconverters,
            self.latency,
        )

    def _with(self, strategy: Strategy, key: int, channel: ChannelSpec) -> Strategy:
        """The strategy with one more channel, or one moved, and the running stages as they are."""
        if misfit := self._mask.misfit(channel, self.stream):
            raise RequestError(misfit)
        groups, routes, fft = strategy
        group = fft and key not in routes and FftSizer(self.stream, self._mask).group(fft, channel)
        if group:
            return Strategy(groups | {key: group}, routes, fft)
        router = Router(self.stream, self._mask)
        running = dict.fromkeys(route.coarse for route in routes.values())
        if key in routes:
            route = router.move(channel, routes[key].coarse.size, running)
        else:
            route = router.join(channel, running)
        return Strategy(groups | {key: route.group}, routes | {key: route}, fft)

    def _arrange(self, strategy: Strategy, channels: Channels) -> None:
        self._downconverters.arrange(strategy.routes, channels)
        if strategy.fft and not self._fft:
            self._fft = FftBank(self.stream, self._mask, strategy.fft)
            self._fft.seek(self._downconverters.position)
            self._engines.append(self._fft)
        if self._fft:
            groups = {key: g for key, g in strategy.groups.items() if isinstance(g, FftGroup)}
            self._fft.arrange(_members(groups), channels)
        self._strategy, self._channels = strategy, {key: channels[key] for key in strategy.groups}
        before, self._lanes = self._lanes, {}
        for group in _members(strategy.groups):
            self._lanes[group] = before.get(group, self._next_lane)
            self._next_lane += group not in before


def _without(strategy: Strategy, keys: Collection[int]) -> Strategy:
    groups = {key: group for key, group in strategy.groups.items() if key not in keys}
    return Strategy(
        groups,
        {key: route for key, route in strategy.routes.items() if key in groups},
        strategy.fft,
    )


def _members(groups: Mapping[int, _Group]) -> dict[_Group, list[int]]:
    members: dict[_Group, list[int]] = {}
    for key, group in groups.items():
        members.setdefault(group, []).append(key)
    return members


def _lane(
    stream: Stream, mask: Mask, number: int, rate: float, keys: list[int], channels: Channels
) -> Stream:
    center = stream.center or 0
    rows = tuple(Channel(k, float(channels[k].frequency - center), channels[k].name) for k in keys)
    origin = ExtractOrigin(float(min(channels[key].width for key in keys)), mask.phase)
    return replace(stream, rate=rate, real=False, channels=rows, lane=number, origin=origin)
