"""A receiver's graph with its sources open: one for each recording of a batch, or else just one."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ... import blocks
from ...blocks.core.units import format_hertz
from ...design.errors import RequestError
from ...design.events import announce, warn
from .front_end import check_ppm, source_options
from .options.group import Group
from .options.settings import Settings
from .options.table import given
from .serving import serving, title_of
from .sources import make_source
from .tuning import tuned
from .wiring import Branch, wire

if TYPE_CHECKING:
    from ..runtime.flowgraph import Flowgraph


@dataclass
class Run:
    """A graph has several `sources` only when a batch runs in segments."""

    graph: Flowgraph
    settings: Settings
    title: str
    is_one_of_several: bool
    sources: list[blocks.Source] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    checks: list[Callable[[], None]] = field(default_factory=list)
    """Each looks into a recording before the run, and may warn."""

    def execute(self, watching: AbstractContextManager[object], addresses: dict[str, str]) -> None:
        """Run the graph within `watching`, and note its servers in `addresses`."""
        with ExitStack() as servers, ExitStack() as undo:
            for branch in self.branches:
                for sink in branch.sinks:
                    undo.callback(sink.close)
            if not _explain(self):
                return
            if self.is_one_of_several:
                names = (name for branch in self.branches for name in branch.group.outputs.output)
                announce(f"writing {', '.join(names)}")
            for check in self.checks:
                check()
            addresses |= servers.enter_context(
                serving(self.graph, self.branches, self.settings, self.title)
            )
            undo.pop_all()  # From here on the graph closes its nodes.
            try:
                with watching:
                    self.graph.run()
            finally:
                if stuck := next(filter(_is_open_at_dc, self.branches), None):
                    is_am = stuck.group.audio.demod in ("am", "sam")
                    remedy = "the radio tuned beside its channels" if is_am else "remove_dc=True"
                    warn(
                        f"the channel at the band's centre never closed; a DC offset needs {remedy}"
                    )


def open_runs(
    names: Sequence[str | blocks.Source], settings: Settings, groups: Sequence[Group]
) -> list[Run]:
    runs, together = list[Run](), bool(given(settings.parallel))
    with ExitStack() as undo:
        sources = [undo.enter_context(closing(_open(name, settings, groups))) for name in names]
        for name, source, own in zip(names, sources, _batch(sources, groups), strict=True):
            if not (runs and together):
                several = len(names) > 1 and not together
                runs.append(Run(_new_graph(settings), settings, title_of(name), several))
            run = runs[-1]
            run.sources.append(source)
            run.branches += (branches := wire(run.graph, source, settings, own))
            listing = [(branch.group, branch.channels.specs) for branch in branches]
            if check := check_ppm(run.graph, source, listing, settings.input, whole=together):
                run.checks.append(check)
        undo.pop_all()
    return runs


def _open(name: str | blocks.Source, settings: Settings, groups: Sequence[Group]) -> blocks.Source:
    if not isinstance(name, str):
        return name
    on_cluster = settings.parallel.scheduler is not None
    input = tuned(name, source_options(name, settings.input, groups), groups)
    if input.center not in (None, settings.input.center):
        announce(f"tuning the radio to {format_hertz(input.center or 0)}, beside its channels")
    return make_source(str(Path(name).absolute()) if on_cluster else name, input)


def _new_graph(settings: Settings) -> Flowgraph:
    if not given(settings.parallel):
        from ..runtime.flowgraph import Flowgraph

        return Flowgraph()
    from ..parallel.graph import ParallelGraph

    return ParallelGraph(jobs=settings.parallel.jobs, scheduler=settings.parallel.scheduler)


def _batch(sources: Sequence[blocks.Source], groups: Sequence[Group]) -> list[Sequence[Group]]:
    """The groups for each source. In a batch, their outputs are subfolders named after it."""
    if len(sources) == 1:
        return [groups]
    paths: dict[str, Path] = {}
    for source in sources:
        assert isinstance(source, blocks.FileSource)
        if (stem := source.path.stem.casefold()) in paths:
            raise RequestError(
                f"{paths[stem]} and {source.path} would share an output; give only one"
            )
        paths[stem] = source.path

    def within(group: Group, stem: str) -> Group:
        # The slash keeps a stem such as band.wav, of band.wav.cu8, from naming a file.
        names = tuple(f"{Path(name, stem)}/" for name in group.outputs.output)
        return replace(group, outputs=replace(group.outputs, output=names))

    return [[within(group, path.stem) for group in groups] for path in paths.values()]


def _explain(run: Run) -> bool:
    """Print the stages of the extractors that were asked to. Returns whether to go on."""
    outputs = [branch.group.outputs for branch in run.branches]
    asked = [branch.channels.extractor for branch in run.branches if branch.group.extract.explain]
    goes_on = not asked or any(branch.sinks for branch in run.branches)
    taken = any("-" in each.output or each.decoders.print_lines for each in outputs)
    for extractor in filter(None, dict.fromkeys(asked)):
        text = extractor.explain(_stream(run.sources[0], peek=not goes_on))
        print(text, file=sys.stderr if taken else sys.stdout, flush=True)
    return goes_on


def _stream(source: blocks.Source, *, peek: bool) -> blocks.Stream:
    if streams := source.streams():
        return streams[0]
    if not peek:
        raise RequestError(
            "this source's sample rate is unknown until samples arrive; use explain=True with no "
            "output"
        )
    for chunk in source.chunks():
        return chunk.stream
    raise RequestError("the source ended before it sent its sample rate")


def _is_open_at_dc(branch: Branch) -> bool:
    if not (squelch := branch.squelch) or branch.group.front.remove_dc:
        return False
    return any(
        squelch.stream.channels
        and abs(row.frequency - (squelch.stream.center or 0)) < squelch.stream.rate / 2
        and row.seconds > 0.99 * squelch.position / squelch.stream.rate
        for row in squelch.activity
    )
