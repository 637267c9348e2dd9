"""The options that spread a job over cores or a cluster, and batches of recordings."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ..receiver.options.values import Whole
from .job import Job, is_live
from .messages import say
from .running import run_graph

ChainFor = Callable[["blocks.Source"], AbstractContextManager[Sequence["blocks.Processor"]]]


@Parameter(name="*", group="Parallel processing")
@dataclass(kw_only=True)
class ParallelOptions:
    jobs: Whole | None = None
    """Process the recording in time segments, this many in parallel."""
    scheduler: str | None = None
    """Run the segments on the Dask cluster at this address, such as tcp://HOST:8786."""

    @property
    def asked(self) -> bool:
        return self.jobs is not None or self.scheduler is not None

    def open(self, job: Job, *names: str) -> list[blocks.Source]:
        """The sources, once it is clear that they can be run as asked."""
        if self.asked or len(names) > 1:
            what = "--jobs and --scheduler work" if self.asked else "a batch works"
            for name in (*names, *job.outputs):
                if name == "-" or is_live(name):
                    raise RequestError(f"{what} from files to files, and {name} is a stream")
            if job.decoders.exec is not None:
                raise RequestError(f"{what} from files to files; leave out --exec")
        if self.asked and len(job.outputs) > 1:
            raise RequestError("--jobs and --scheduler write one output; give -o once")
        if self.asked and job.write.rotate is not None:
            raise RequestError(
                "--rotate writes its periods in order; leave out --jobs and --scheduler"
            )
        if self.scheduler is not None:
            names = tuple(str(Path(name).absolute()) for name in names)
        return [job.open(name) for name in names]

    def run(self, job: Job, sources: Sequence[blocks.Source], chain: ChainFor) -> None:
        """Run each source through the chain made for it; several go into a folder each."""
        batch = list(zip(sources, _batch(job, sources), strict=True))
        if not self.asked:
            for source, each in batch:
                if len(batch) > 1:
                    say(f"writing {', '.join(each.outputs)}")
                with chain(source) as processors:
                    if not each.run(source, *processors):
                        break
            return

        from ..parallel.graph import ParallelGraph

        # It would print tracebacks for failures that are reported here in a line.
        logging.getLogger("distributed.client").disabled = True
        graph, whole = ParallelGraph(jobs=self.jobs, scheduler=self.scheduler), blocks.Source()
        for source, each in batch:
            with chain(source) as processors:
                graph.connect(source, *processors, *each.gain(), *each.sinks(source))
        whole.length = sum(source.length or 0 for source in sources)
        run_graph(graph, whole)


def _batch(job: Job, sources: Sequence[blocks.Source]) -> list[Job]:
    if len(sources) == 1:
        return [job]
    paths: dict[str, Path] = {}
    for source in sources:
        assert isinstance(source, blocks.FileSource)
        stem = source.path.stem.casefold()
        if stem in paths:
            raise RequestError(
                f"{paths[stem]} and {source.path} would share an output; give only one"
            )
        paths[stem] = source.path
    # The slash keeps a stem such as band.wav, of band.wav.cu8, from naming a file.
    return [
        replace(job, outputs=tuple(f"{Path(name, path.stem)}/" for name in job.outputs))
        for path in paths.values()
    ]
