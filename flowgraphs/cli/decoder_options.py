"""The options that feed each channel to a program."""

from __future__ import annotations

from dataclasses import dataclass

from cyclopts import Parameter

from ... import blocks
from ..receiver.options.unused import given, refuse
from ..receiver.options.values import Seconds


@Parameter(name="*", group="Decoders")
@dataclass(kw_only=True)
class DecoderOptions:
    exec: str | None = None
    """Run this command for each channel (at most 256), with the samples on its standard input.
    {frequency}, {rate} and {name} are filled in."""
    exec_timeout: Seconds = 10.0
    """How long a command may take to exit once its input has ended."""

    def sinks(self, format: str | None) -> list[blocks.Sink]:
        if self.exec is None:
            refuse(given(self), "--exec")
            return []
        return [blocks.ProcessSink(self.exec, format=format, timeout=self.exec_timeout)]
