"""The members of a `Block` that a subclass sets or overrides, and that the lifecycle calls.

A released program's subclass may use any plain name, such as `lock` or `tail_length`, for its own
ends. So a new member takes a name that is unlikely to be one of those.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from .node import Processor
from .origin import Origin
from .outlet import LaneSamples
from .stream import Burst, Channel, Samples, Stream, Streams


class BlockHooks(Processor):
    """The base of `Block`, whose docstring describes the attributes."""

    decimation: int = 1
    interpolation: int = 1
    holds_back: bool = False
    takes_partial_frames: bool = False
    finds_nonfinite: bool = False
    widens_integers: bool = False
    array_rate: float | None = None
    counter_attributes: tuple[str, ...] = ()
    shared_by_lanes: tuple[str, ...] = ()

    stream: Stream
    output: Stream
    position: int = 0
    nonfinite: int = 0
    input_burst: Burst | None = None

    _output_streams: Streams
    _setup_attributes: frozenset[str] = frozenset()
    """The attributes that `setup` has created."""
    _can_clear = _takes_integers = False
    _has_one_output = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # An inherited `clear_state` would miss the state that a new `setup` makes.
        if "setup" in vars(cls) or "clear_state" in vars(cls):
            cls._can_clear = "clear_state" in vars(cls)
        # A subclass with its own `process` expects arrays, whatever its base class takes.
        declarer = next(base for base in cls.__mro__ if "widens_integers" in vars(base))
        cls._takes_integers = cls.widens_integers and all(
            getattr(cls, name, None) is getattr(declarer, name, None)
            for name in ("process", "process_lanes")
        )

    def describe(self, stream: Stream) -> Stream:
        """What the block makes of this stream; raises ValueError if it does not fit."""
        return replace(stream, rate=stream.rate * self.interpolation / self.decimation)

    def setup(self) -> None:
        """Make new state for `self.stream`, starting at `self.position`."""

    def clear_state(self) -> None:
        """Start again at `self.position`, as after a gap. Unless overridden, `setup` does that."""

    def process(self, samples: Samples) -> Samples:
        """The output for the next samples, which are contiguous and must not be changed."""
        raise NotImplementedError

    def drain(self) -> Samples:
        """With `holds_back`: the output still owed, as if silence followed. The state may go."""
        raise NotImplementedError

    def held_from(self) -> int | None:
        """With `holds_back`: the first input index whose output may still come, if there is one."""
        return None

    def retuned(self) -> None:
        """Follow a change of the stream's centre or of a setting, keeping the state."""

    def output_index(self, position: int, output: Stream) -> int:
        """How many output samples the input before `position` gives, held back or not."""
        return position // self.decimation * self.interpolation

    def flush_padding(self) -> int:
        """The zeros to process at the end, which bring the last sample through a long delay."""
        return 0

    def state_key(self, stream: Stream) -> object:
        """What the state depends on. When it changes `setup` runs, and otherwise `retuned`."""
        return stream.rate, stream.real, stream.origin, stream.row_keys or ()

    def check_lanes(self, streams: Streams) -> None:
        """Raises ValueError if the block cannot take these lanes together."""

    def describe_array(self, samples: NDArray[Any]) -> Stream:
        """The stream to assume when called on an array: its dtype and rows, at `array_rate`."""
        rows = tuple(Channel(k, 0.0) for k in range(len(samples))) if samples.ndim == 2 else None
        rate = 1.0 if self.array_rate is None else self.array_rate
        return Stream(rate, real=samples.dtype.kind != "c", channels=rows)

    # The lifecycle works on any number of output lanes. `MultiLaneBlock` overrides this group.

    def _describe_lanes(self, stream: Stream) -> Streams:
        return (self.describe(stream),)

    def _process_lanes(self, samples: Samples) -> Iterable[LaneSamples]:
        return [LaneSamples(self.output.lane, self.process(samples))]

    def _drain_lanes(self) -> Iterable[LaneSamples]:
        return [LaneSamples(self.output.lane, self.drain())]

    def _flush_lanes(self) -> Iterable[LaneSamples]:
        raise NotImplementedError

    def _gives_bursts(self) -> bool:
        return False

    def _checked_outputs(self, stream: Stream) -> Streams:
        return tuple(_checked_origin(stream, output) for output in self._describe_lanes(stream))

    def _set_streams(self, stream: Stream, outputs: Streams) -> None:
        self.stream, self._output_streams, self.output = stream, outputs, (*outputs, stream)[0]


def _checked_origin(stream: Stream, output: Stream) -> Stream:
    """The output, without the input's origin unless its description shows that this still holds."""
    if not isinstance(output, Stream):
        raise TypeError(f"describe() must return a Stream, not {type(output).__name__}")
    origin = output.origin
    if not isinstance(origin, Origin) or origin is not stream.origin:
        return output
    same_rate = output.rate == stream.rate or origin.survives_resampling
    same_rows = [c[:2] for c in output.channels or ()] == [c[:2] for c in stream.channels or ()]
    holds = same_rate and same_rows and output.real == stream.real
    return output if holds else replace(output, origin=None)
