"""A receiver's graph as text, made with stand-ins for every radio and socket."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ... import blocks
from ...blocks.core.errors import error_context
from ...blocks.core.node import Node
from ...blocks.core.stream import Streams
from ...blocks.core.units import format_hertz
from ..runtime.flowgraph import Flowgraph
from .front_end import source_options
from .options.addresses import is_file, is_live
from .options.group import Group
from .options.outputs import OutputOptions
from .options.settings import Settings
from .sinks import SinkContext, make_sinks
from .sources import make_source, parse_gain, parse_settings
from .tuning import tuned
from .wiring import naming_group, wire

_Tree = dict[Node, "_Tree"]


class _UnopenedSource(blocks.Source):
    """Describes itself only if the options give all that a radio would report."""

    name = "source"

    def __init__(self, rate: float | None, center: float | None) -> None:
        self.center = center
        self._streams = (blocks.Stream(rate, center),) if rate and center is not None else None

    def streams(self) -> Streams | None:
        return self._streams


class _UnopenedSink(blocks.Sink):
    name = "output"


def outline(name: str | blocks.Source, settings: Settings, groups: Sequence[Group]) -> str:
    """A line for each node, with what it gives."""
    if not isinstance(name, str):
        return _outline(name, "", settings, groups)
    with closing(_stand_in(name, settings, groups)) as source:
        if isinstance(source, _UnopenedSource) and source.center and not source.streams():
            name += f", around {format_hertz(source.center)}"
        return _outline(source, name, settings, groups)


def _stand_in(name: str, settings: Settings, groups: Sequence[Group]) -> blocks.Source:
    from ...blocks.io.files.content import is_pipe

    input = tuned(name, source_options(name, settings.input, groups), groups)
    if is_file(name) and not is_pipe(Path(name)):
        return make_source(name, input)
    parse_gain(input.radio.gain)
    parse_settings(input.radio.setting)
    return _UnopenedSource(input.rate, input.center)


def _inert_sinks(outputs: OutputOptions, context: SinkContext) -> Iterator[blocks.Sink]:
    """Files and decoders are not touched until a graph starts."""
    kept = tuple(_UnopenedSink() if is_live(name) else name for name in outputs.output)
    return make_sinks(replace(outputs, output=kept), context)


def _outline(source: blocks.Source, name: str, settings: Settings, groups: Sequence[Group]) -> str:
    tree: _Tree = {}
    notes: dict[Node, str] = {source: name}
    owners: dict[Node, Group] = {}
    for branch in wire(Flowgraph(), source, settings, groups, _inert_sinks):
        level, outputs = tree, branch.group.outputs
        for node in (source, *branch.processors):
            level = level.setdefault(node, {})
        targets = [*outputs.output, outputs.decoders.exec]
        for sink, target in zip(branch.sinks, targets, strict=False):
            level[sink], owners[sink] = {}, branch.group
            label = f" (group {branch.group.name})" if groups[1:] else ""
            notes[sink] = f"{target if isinstance(target, str) else ''}{label}".strip()

    def lines(level: _Tree, streams: Streams | None, indent: str) -> Iterator[str]:
        for node, below in level.items():
            with naming_group(owners.get(node) if groups[1:] else None), error_context(node):
                gives = _gives(node, streams)
            is_last = node is next(reversed(level))
            stem, deeper = ("", "") if level is tree else ("└ ", "  ") if is_last else ("├ ", "│ ")
            words = filter(None, [node.name, notes.get(node)])
            yield f"{indent}{stem}{' '.join(words)}{_summary(gives)}"
            yield from lines(below, gives, indent + deeper)

    return "\n".join(lines(tree, None, ""))


def _gives(node: Node, streams: Streams | None) -> Streams | None:
    if isinstance(node, blocks.Source):
        return node.streams()
    if streams is not None and isinstance(node, blocks.Processor):
        return node.outputs(streams)
    if streams is not None and isinstance(node, blocks.Sink):
        node.check_streams(streams)
    return None


def _summary(streams: Streams | None) -> str:
    if streams is None:
        return ""
    if not streams:
        return ": no channels yet"
    low, high = min(s.rate for s in streams), max(s.rate for s in streams)
    rate = " to ".join(format_hertz(each, "S/s") for each in dict.fromkeys((low, high)))
    rate += ", real" * streams[0].real
    if streams[0].channels is not None:
        count = sum(len(stream.frequencies) for stream in streams)
        return f": {count} channel{'s' * (count != 1)} at {rate}"
    center = streams[0].center
    return f": {rate}" + ("" if center is None else f" around {format_hertz(center)}")
