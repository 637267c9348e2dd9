"""Scanning recordings as a batch, or in segments."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

from ... import blocks
from ..receiver.detection import make_scanner
from ..receiver.options.channels import DetectionOptions
from ..receiver.options.settings import Settings
from ..receiver.options.table import flat, given
from ..receiver.run import as_workers_see, parallel_graph, skipping
from ..receiver.sources import open_source
from ..runtime.flowgraph import Flowgraph
from .running import as_one, run_graph


class Scanned(NamedTuple):
    name: str
    band: blocks.Source
    scanner: blocks.Scanner | blocks.SweepScanner


class ScanJob:
    """Opens the recordings. In a batch, one that fails moves from `scans` to `failures`."""

    def __init__(
        self, names: Sequence[str], settings: Settings, detection: DetectionOptions | None
    ) -> None:
        self.scans: list[Scanned] = []
        self.failures: list[tuple[str, Exception]] = []
        self.is_finished = True  # Unless SIGTERM ends it.
        self._noted = self.failures if names[1:] else None
        self._graph = (
            parallel_graph(settings, sorted(flat(detection).items()), True)
            if given(settings.parallel)
            else None
        )
        for name in names:
            with skipping(name, self._noted), ExitStack() as undo:
                path = as_workers_see(name, settings)
                band = undo.enter_context(closing(open_source(path, **flat(settings.input))))
                scanner = make_scanner(detection, band)
                if self._graph:
                    self._graph.connect(band, scanner, blocks.NullSink())
                self.scans.append(Scanned(name, band, scanner))
                undo.pop_all()

    def run(self) -> None:
        if self._graph and self.scans:
            self._run_in_segments()
            return
        lengths = [each.band.length or 0 for each in self.scans]
        for place, each in enumerate(list(self.scans)):
            graph, goes_on = Flowgraph(), None
            with skipping(each.name, self._noted):
                graph.connect(each.band, each.scanner, blocks.NullSink())
                goes_on = run_graph(graph, each.band, (sum(lengths[:place]), sum(lengths)))
            if goes_on is None:
                self.scans.remove(each)
            elif not goes_on:
                self.is_finished = False
                return

    def close(self) -> None:
        for each in self.scans:
            each.band.close()

    def _run_in_segments(self) -> None:
        assert self._graph
        try:
            self.is_finished = run_graph(self._graph, as_one([each.band for each in self.scans]))
        except Exception:
            if self._noted is None or not (failed := dict(self._graph.failures)):
                raise
            for each in list(self.scans):
                if isinstance(each.band, blocks.FileSource) and each.band.path in failed:
                    self.failures.append((each.name, failed[each.band.path]))
                    self.scans.remove(each)
