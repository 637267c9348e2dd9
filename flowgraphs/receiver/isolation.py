"""Which of a receiver's outputs may fail while the others go on."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path

from ... import blocks
from .options.addresses import is_file, is_radio
from .options.group import Group


class Isolation:
    """Counts the outputs that are given up, so that the run ends with the last."""

    def __init__(self, groups: Sequence[Group], *, live: bool) -> None:
        outputs = [group.outputs for group in groups]
        self._count = sum(len(each.output) + (each.decoders.exec is not None) for each in outputs)
        self._live, self._given_up = live, itertools.count(1)

    def apply(self, sinks: Sequence[blocks.Sink], group: Group) -> list[blocks.Sink]:
        """`sinks` are the group's outputs and then its decoders. The user's own stay as given."""
        from ...blocks.io.files.content import is_pipe

        result, others = list(sinks), self._count > 1
        for place, name in enumerate(group.outputs.output):
            if is_file(name):
                wrapped = others if is_pipe(Path(name)) else self._live
            else:
                wrapped = is_radio(name) and self._live and others
            if wrapped:
                result[place] = blocks.RetryingSink(sinks[place], required=self._is_last)
        for sink in sinks[len(group.outputs.output) :]:
            if isinstance(sink, blocks.ProcessSink):
                sink.required = self._is_last
        return result

    def _is_last(self) -> bool:
        return next(self._given_up) >= self._count
