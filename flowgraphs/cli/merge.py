"""`phasebank merge`."""

from __future__ import annotations

from pathlib import Path

from ... import blocks
from ...design.errors import RequestError
from .job import Job
from .values import SourceName


def merge(
    source: SourceName, /, *, exact: bool = False, design: Path | None = None, job: Job
) -> None:
    """Put channels or QMF halves back into one band. Channels that are missing stay silent.

    For example:
        phasebank merge channels -o merged.sigmf-meta

    Args:
        source: The folder that split or qmf wrote, or the ZeroMQ address that it writes to.
        exact: Restore the very samples. Needs every channel of a split with --edges raw.
        design: The saved design that the split was given, if it was given one.
    """
    from ...blocks.core.origin import QmfOrigin
    from .deferred import suited_to

    def choose(stream: blocks.Stream) -> blocks.Processor:
        if stream.channels is None:
            raise RequestError(
                f"{source} holds one signal; give the folder that holds the channels"
            )
        if not QmfOrigin.of(stream.origin):
            return (blocks.ExactSynthesizer if exact else blocks.Synthesizer)(design=design)
        if exact:
            raise RequestError("--exact is for a split with raw edges; QMF halves merge without it")
        return blocks.QmfSynthesizer(design=design)

    channels = job.open(source)
    job.run(channels, suited_to(channels, choose))
