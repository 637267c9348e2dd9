"""What `scan` and `view` share to sweep a radio."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from ...design.events import warn
from ..receiver.options.source import SourceOptions
from ..receiver.options.table import flat, given
from ..receiver.options.unused import refuse
from ..receiver.options.values import Hertz, Seconds, Whole, parse_frequencies

if TYPE_CHECKING:
    from ..runtime.flowgraph import Flowgraph


@Parameter(name="*", group="Sweep")
@dataclass(kw_only=True, frozen=True)
class SweepOptions:
    sweeps: Whole | None = None
    """Stop after this many sweeps of a radio across --span."""
    dwell: Seconds | None = None
    """How long to receive at each hop; 100ms by default."""
    settling: Seconds | None = None
    """How much to discard after each retune; 50ms by default."""
    rtl_power: Path | None = None
    """Also log each sweep's spectrum to this file, in the CSV format of rtl_power."""
    bin_width: Hertz | None = None
    """The width of that file's bins; 10 kHz by default, and less for a span under 10 MHz."""


def parse_span(text: str | None) -> float | tuple[float, ...] | None:
    if text is None:
        return None
    hertz = parse_frequencies(text)
    return tuple(hertz) if hertz[1:] else hertz[0]


def refuse_sweep_options(options: SweepOptions | None) -> None:
    refuse(given(options), "a radio and --span LOW:HIGH")


def swept(
    graph: "Flowgraph",
    radio: "blocks.Source",
    span: object,
    input: SourceOptions,
    options: SweepOptions | None,
    output: Path | None,
    force: bool,
) -> "blocks.SweepSource":
    """The sweep, connected to the log that its options ask for beside the command's `output`."""
    arguments = flat(options)
    path, bin_width = arguments.pop("rtl_power", None), arguments.pop("bin_width", None)
    if path is None and bin_width is not None:
        refuse(["bin_width"], "rtl_power=")
    if path and output and path.resolve() == output.resolve():
        raise RequestError("--rtl-power and -o name the same file; give each its own")
    sweep = blocks.SweepSource(radio, span, **arguments)  # type: ignore[arg-type]
    if path:
        graph.connect(sweep, blocks.RtlPowerSink(path, sweep, bin_width=bin_width, force=force))
    if input.center is not None:
        warn("a sweep tunes across its span, so center= has no effect")
    if (input.radio.gain or "").lower() == "auto":
        warn("an AGC gives each hop its own gain, so levels cannot be compared; give gain= in dB")
    return sweep
