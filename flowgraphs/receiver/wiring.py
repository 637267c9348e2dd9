"""From a receiver's options to the nodes of its flowgraph."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ... import blocks
from ...design.errors import RequestError
from .channels import Channels, channels_of, with_selector_in
from .front_end import make_afc
from .isolation import Isolation
from .options.group import Group
from .options.outputs import OutputOptions
from .options.settings import Settings
from .sinks import SinkContext, make_sinks
from .treatment import make_demodulator, make_gain, make_squelch, make_tone_squelch, mixed

if TYPE_CHECKING:
    from ..runtime.flowgraph import Flowgraph

SinkMaker = Callable[[OutputOptions, SinkContext], Iterable["blocks.Sink"]]


class Branch(NamedTuple):
    """One group's part of the graph. The first of its `processors` may serve other groups too."""

    group: Group
    channels: Channels
    squelch: blocks.Squelch | None
    processors: list[blocks.Processor]
    sinks: list[blocks.Sink]

    def unwrapped(self) -> list[blocks.Processor]:
        """The `processors`, with the blocks inside a chain or a mixer in its place."""
        return [
            inner
            for each in self.processors
            for inner in (each.blocks if isinstance(each, blocks.Chain | blocks.Mixer) else [each])
        ]


def wire(
    graph: Flowgraph,
    source: blocks.Source,
    settings: Settings,
    groups: Sequence[Group],
    sinks: SinkMaker = make_sinks,
) -> list[Branch]:
    """Connect every group to the source. After an error the new sinks are closed again."""
    branches, isolation = [], Isolation(groups, live=source.live)
    with ExitStack() as undo:
        for group, channels in zip(
            groups, channels_of(groups, source, settings.input), strict=True
        ):
            with naming_group(group if groups[1:] else None):
                squelch = make_squelch(group, channels.specs, len(groups))
                tones = make_tone_squelch(group, channels.specs, squelched=squelch is not None)
                demodulator = make_demodulator(group, channels.specs)
                afc = make_afc(group, channels.specs)
                gain = make_gain(group.outputs.out_gain)
                receiving = mixed(group, [b for b in (squelch, tones, afc, demodulator) if b])
                processors = [*channels.path, *receiving, *group.blocks, *filter(None, [gain])]
                if squelch in processors and settings.page.web is None:  # A page taps both.
                    processors = with_selector_in(squelch, processors)
                branch = Branch(group, channels, squelch, processors, [])
                context = SinkContext(
                    keys=settings.input.keys,
                    gnuradio_tags=settings.input.inlet.gnuradio_tags,
                    live=source.live,
                    audio=demodulator is not None,
                    per_burst=bool(demodulator and (squelch or tones) and not group.audio.mix),
                )
                for sink in sinks(group.outputs, context):
                    undo.callback(sink.close)
                    branch.sinks.append(sink)
                if group.outputs.decoders.exec is not None and group.kind in ("auto", "list"):
                    decoders = branch.sinks[-1]
                    assert isinstance(decoders, blocks.ProcessSink)
                    decoders.channels = partial(getattr, channels.path[-1], "channels")
                    decoders.follows = group.kind == "auto"
                branch.sinks[:] = isolation.apply(branch.sinks, group)
                if not branch.sinks and settings.page.web is not None:
                    branch.sinks.append(blocks.NullSink())
                for sink in branch.sinks:
                    graph.connect(source, *processors, sink)
                if processors and not branch.sinks:
                    graph.connect(source, *processors)
                branches.append(branch)
        undo.pop_all()
    return branches


@contextmanager
def naming_group(group: Group | str | None) -> Iterator[None]:
    """Begin an error with the group's name."""
    try:
        yield
    except RequestError as error:
        if group is not None:
            error.args = (f"group {getattr(group, 'name', group)}: {error}",)
        raise
