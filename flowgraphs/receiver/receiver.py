"""The receiver that Python, a TOML file and the commands all make."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ... import blocks
from ...design.errors import RequestError
from ..runtime.batch import batch_error
from .options.group import Group
from .options.settings import Settings
from .options.table import built, converted, declared
from .options.values import parse_name
from .run import Run, open_runs, skipping
from .spelling import naming_options
from .wiring import naming_group

if TYPE_CHECKING:
    from ...blocks.core.node import Node
    from ..runtime.flowgraph import Flowgraph

Name = str | os.PathLike[str]
OPTIONS = declared(Settings) | declared(Group)


class Receiver:
    """A source and groups of channels, each with its own treatment and outputs.

    The options are the long options of `phasebank extract` and `split`, with underscores. Each
    takes a number in Hz, seconds or dB, or text as the command does, and a list if it may be
    repeated. The groups share one read of the source, and one extractor where their filters agree.

    Args:
        source: A recording, `soapy:driver=...` or any other name that `open_source` takes, or a
            `blocks.Source`. A list of recordings is a batch, written to a subfolder each. One
            that fails does not stop the others, and `run` raises its error at the end.
        **options: Those of the source, such as `rate`, `center` and `gain`, and `web`, `control`
            and `jobs`. Any other is a default for the groups that can use it. With no `add`,
            those make the only group.

    Attributes:
        addresses: While it runs, where its `web` and `control` servers listen.

    Raises:
        RequestError: An option is unknown, has a bad value, or would have no effect.

    Examples:
        >>> (1 + 0.5 * np.cos(np.arange(240_000) / 400)).astype(np.complex64).tofile("band.cf32")
        >>> receiver = Receiver("band.cf32", rate=2.4e6, center=119e6)
        >>> receiver.add(["tower=119M:10k"], demod="am", output="tower.wav")
        >>> receiver.add(spacing=100e3, output="channels")
        >>> receiver.run()
        >>> read("tower.wav").rate, read("channels").shape
        (48000.0, (24, 10000))
    """

    _uses_processes = False  # They import the main script again, which a user's may not expect.

    def __init__(self, source: Name | blocks.Source | Sequence[Name], **options: Any) -> None:
        with naming_options(source, options):
            self._sources = _sources(source)
            table = converted(options, OPTIONS)
        self._settings = built(Settings, table)
        self._defaults = {name: table[name] for name in table.keys() & declared(Group)}
        self._groups: list[Group] = []
        # The defaults that no group has a use for so far.
        self._idle = {name for name, value in self._defaults.items() if value is not None}
        self._own: dict[str, Any] = {}
        self._runs: list[Run] = []
        self._failures: list[tuple[str, Exception]] = []
        self._has_run = False
        self.addresses: dict[str, str] = {}

    @classmethod
    def load(cls, path: Name, **options: Any) -> Self:
        """The receiver of a TOML file for `phasebank run`. `options` replace those at its top."""
        from .station import read_station

        try:
            top, groups = read_station(Path(path))
            top |= options
            if "source" not in top:
                raise RequestError('it names no source; add a line such as source = "band.wav"')
            receiver = cls(**top)
            for place, group in enumerate(groups, 1):
                with naming_group(str(group.get("name", place))):
                    receiver.add(**group)
            receiver._checked_groups()
        except RequestError as error:
            raise RequestError(f"{path}: {error}") from None
        return receiver

    def add(self, channels: Any = None, **options: Any) -> None:
        """Add a group. With no channels, no `spacing` and no `auto`, it gets the band itself.

        Args:
            channels: The file of a channel list; or a list, each a `blocks.ChannelSpec`,
                (frequency, width) in Hz, or text such as `tower=118.1M:8k`; or how many channels
                a grid has.
            **options: Such as `squelch`, `demod`, `output` and `exec`. `False` turns a default
                off. An output may be a `blocks.Sink`, `blocks` are your own to put before the
                outputs, and `name` is the group's, in place of its number from 1.
        """
        if self._runs:
            raise RequestError("the graph has been made already; add every group before that")
        with naming_options(channels, options):
            if misplaced := options.keys() & {"source", *declared(Settings)}:
                raise RequestError(
                    f"{min(misplaced)}= holds for the whole receiver; give it with the source"
                )
            if channels is not None:
                if (name := _option_for(channels)) in options:
                    raise RequestError(f"{name}= is given twice")
                options[name] = channels
            own = converted(options, declared(Group))
            group, idle = Group.of(own, self._defaults)
        name = group.name or str(len(self._groups) + 1)
        if any(other.name == name for other in self._groups):
            raise RequestError(f"two groups have the name {name!r}; give each its own name=")
        self._groups.append(replace(group, name=name))
        self._idle &= idle | own.keys()
        self._own = own

    @property
    def graph(self) -> Flowgraph:
        """The flowgraph, to extend, watch or stop. Making it opens the source and the outputs."""
        return self._current_run().graph

    def tap(self, group: str | int) -> Node:
        """The node of `graph` that feeds a group's outputs, to which more can be connected."""
        run = self._current_run()
        for branch in run.branches:
            if branch.group.name == str(group):
                return [run.sources[0], *branch.processors][-1]
        names = ", ".join(branch.group.name for branch in run.branches)
        raise RequestError(f"no group is named {group!r}; there are {names}")

    def check(self) -> str:
        """Refuse what `run` would, without opening a radio or socket, and outline the graph."""
        from .outline import outline

        groups = self._checked_groups()
        self._require_outputs(groups)
        with naming_options(self._sources):
            return outline(self._sources[0], self._settings, groups)

    def run(self) -> None:
        """Run until the source ends, or as `Flowgraph.run` is stopped. A receiver runs once."""
        if self._has_run:
            raise RuntimeError("this receiver has closed its source; make a new one")
        if not self._runs:
            self._require_outputs(self._checked_groups())
        self._current_run()
        self._has_run = True
        with ExitStack() as sources:
            for run in self._runs:
                for source in run.sources:
                    sources.callback(source.close)
            while True:
                run = self._runs[0]
                self._execute(run)
                if run.graph.terminated or not self._runs[1:]:
                    break
                del self._runs[0]
        if self._failures:
            raise batch_error(self._failures, len(self._sources))

    def _current_run(self) -> Run:
        """The first call opens the sources and wires the groups."""
        if not self._runs:
            with naming_options(self._sources):
                self._failures = []
                job = self._sources, self._settings, self._checked_groups(), self._failures
                self._runs = open_runs(*job, processes=self._uses_processes)
                if not self._runs:
                    raise batch_error(self._failures, len(self._sources))
        return self._runs[0]

    def _execute(self, run: Run) -> None:
        failures: list[tuple[str, Exception]] = []
        with skipping(getattr(run.sources[0], "path", ""), failures if self._sources[1:] else None):
            run.execute(self._watching(run), self.addresses)
        each = [(str(path), error) for path, error in getattr(run.graph, "failures", ())]
        self._failures += each or failures

    def _watching(self, run: Run) -> AbstractContextManager[object]:
        """The command shows a run's progress and summary here."""
        return nullcontext()

    def _checked_groups(self) -> list[Group]:
        if not self._groups:
            groups = [replace(Group.of(self._defaults, {})[0], name="1")]
        else:
            groups = self._groups
            for name in sorted(self._idle - self._own.keys()):  # For the reason that it is idle.
                Group.of(self._own | {name: self._defaults[name]}, self._defaults)
                raise RequestError(f"no group takes {name}= as a default; give it in a group")
        for group in groups:
            is_empty = group.extract.channel == () and not group.extract.listing.plan
            if is_empty and group.kind == "list" and not self._settings.is_served:
                raise RequestError(
                    "name the channels with channel= (FREQ:WIDTH) or plan=, or give auto=True"
                )
        self._settings.check(self._sources, groups)
        return groups

    def _require_outputs(self, groups: Sequence[Group]) -> None:
        explains = not any(group.outputs.exist for group in groups)
        for group in groups:
            shown = self._settings.page.web is not None or (explains and group.extract.explain)
            if not (group.outputs.exist or shown):
                with naming_group(group if groups[1:] else None):
                    raise RequestError("output= is missing; say where samples go, or give exec=")


def _sources(source: object) -> list[str | blocks.Source]:
    sources: list[Any] = list(source) if isinstance(source, list | tuple) and source else [source]
    for place, each in enumerate(sources):
        if isinstance(each, str | os.PathLike):
            sources[place] = parse_name(os.fspath(each))
        elif not isinstance(each, blocks.Source):
            raise RequestError("a source is a name or a Source; an array goes in an ArraySource")
    return sources


def _option_for(channels: object) -> str:
    if isinstance(channels, Integral) or (isinstance(channels, str) and channels.isdigit()):
        return "channels"
    if isinstance(channels, str):  # A colon in a path follows a drive's letter, not a number.
        return "channel" if re.search(r"\d[a-zA-Z]*:\s*\d[^/\\]*$", channels) else "plan"
    return "plan" if isinstance(channels, os.PathLike) else "channel"
