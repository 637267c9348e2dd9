"""A receiver's graph with its sources open: one for each recording of a batch, or else just one."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ... import blocks
from ...blocks.core.units import format_hertz
from ...design.errors import RequestError
from ...design.events import announce, warn
from ..runtime.batch import SKIPPED
from .front_end import check_ppm, source_options
from .options.group import Group
from .options.settings import Settings
from .options.table import flat, given
from .serving import serving, title_of
from .sources import make_source
from .tuning import tuned
from .wiring import Branch, wire

if TYPE_CHECKING:
    from ..parallel.graph import ParallelGraph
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
    share: tuple[int, int] | None = None
    """In a batch that runs one by one: the samples before this recording, and those of all."""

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
    names: Sequence[str | blocks.Source],
    settings: Settings,
    groups: Sequence[Group],
    failures: list[tuple[str, Exception]],
    *,
    processes: bool = False,
) -> list[Run]:
    """The recordings of a batch that cannot be opened are added to `failures`."""
    runs, together = list[Run](), bool(given(settings.parallel))
    shared = parallel_graph(settings, _results_of(groups), processes) if together else None
    with ExitStack() as undo:
        sources: dict[int, blocks.Source] = {}
        for place, name in enumerate(names):
            with skipping(name, failures if names[1:] else None):
                sources[place] = undo.enter_context(closing(_open(name, settings, groups)))
        batch = _batch(list(sources.values()), groups) if names[1:] else [groups]
        for (place, source), own in zip(sources.items(), batch, strict=True):
            with skipping(names[place], failures if names[1:] else None), ExitStack() as opened:
                opened.callback(source.close)
                graph = shared or _plain_graph()
                branches = wire(graph, source, settings, own)
                listing = [(branch.group, branch.channels.specs) for branch in branches]
                check = check_ppm(graph, source, listing, settings.input, whole=together)
                if not (runs and together):
                    several = len(names) > 1 and not together
                    runs.append(Run(graph, settings, title_of(names[place]), several))
                runs[-1].sources.append(source)
                runs[-1].branches += branches
                runs[-1].checks += filter(None, [check])
                opened.pop_all()
        undo.pop_all()
    lengths = [run.sources[0].length or 0 for run in runs]
    for place, run in enumerate(runs if runs[1:] else ()):
        run.share = sum(lengths[:place]), sum(lengths)
    return runs


@contextmanager
def skipping(name: object, failures: list[tuple[str, Exception]] | None) -> Iterator[None]:
    """In a batch, which has `failures`, note a recording's error and go on."""
    try:
        yield
    except SKIPPED as error:
        if failures is None or isinstance(error, BrokenPipeError):
            raise
        failures.append((str(name), error))


def parallel_graph(settings: Settings, options: object, processes: bool) -> ParallelGraph:
    """`options` are those beside the source's that a resumed job must share."""
    from ..parallel.graph import ParallelGraph

    graph = ParallelGraph(**vars(settings.parallel), processes=processes)
    graph.settings = re.sub(r" at 0x\w+", "", repr((sorted(flat(settings.input).items()), options)))
    return graph


def _results_of(groups: Sequence[Group]) -> list[object]:
    """All that bears on the files: the options, and the contents of the channel lists."""
    facts: list[object] = []
    for group in groups:
        options = flat(group)
        has_command, plan = options.pop("on_file", None) is not None, options.get("plan")
        for name in "output", "force", "exec_timeout":
            options.pop(name, None)
        is_listed = plan and Path(plan).is_file()
        facts += sorted(options.items()), has_command, is_listed and Path(plan or "").read_bytes()
    return facts


def _open(name: str | blocks.Source, settings: Settings, groups: Sequence[Group]) -> blocks.Source:
    if not isinstance(name, str):
        return name
    input = tuned(name, source_options(name, settings.input, groups), groups)
    if input.center not in (None, settings.input.center):
        announce(f"tuning the radio to {format_hertz(input.center or 0)}, beside its channels")
    return make_source(as_workers_see(name, settings), input)


def as_workers_see(name: str, settings: Settings) -> str:
    return name if settings.parallel.scheduler is None else str(Path(name).absolute())


def _plain_graph() -> Flowgraph:
    from ..runtime.flowgraph import Flowgraph

    return Flowgraph()


def _batch(sources: Sequence[blocks.Source], groups: Sequence[Group]) -> list[Sequence[Group]]:
    """The groups for each source. Their outputs are subfolders named after it."""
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
    if not hasattr(squelch, "stream"):  # In segments, only its copies saw the automatic channels.
        return False
    return any(
        squelch.stream.channels
        and abs(row.frequency - (squelch.stream.center or 0)) < squelch.stream.rate / 2
        and row.seconds > 0.99 * squelch.position / squelch.stream.rate
        for row in squelch.activity
    )
