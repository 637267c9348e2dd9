"""A waveform as a short summary, and as an xarray."""

from __future__ import annotations

import html
import math
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .blocks.core.stream import Samples, Stream
from .blocks.core.units import format_hertz

if TYPE_CHECKING:
    import xarray

_MAX_LISTED = 4
_MAX_MEASURED = 1 << 22


class Overview(NamedTuple):
    """What is shown of a waveform."""

    samples: Samples
    stream: Stream
    frequencies: NDArray[np.float64]
    names: list[str]
    antennas: list[str]
    audio: bool
    span: tuple[float, float]
    """The seconds at which it begins and ends."""
    gaps: list[tuple[float, int]]
    """The seconds and the lost samples of each."""
    retuned: bool


def as_text(waveform: Overview) -> str:
    facts = (f"  {name:<10} {value}" for name, value in _facts(waveform))
    return "\n".join([f"Waveform: {_heading(waveform)}", *facts])


def as_html(waveform: Overview) -> str:
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{name}</th><td {left}>{html.escape(value)}</td></tr>"
        for name, value in _facts(waveform)
    )
    return f"<div><b>Waveform:</b> {_heading(waveform)}<table>{rows}</table></div>"


def data_array(waveform: Overview, times: NDArray[np.float64]) -> xarray.DataArray:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray; install it with `pip install xarray`") from None

    stream, antennas = waveform.stream, waveform.antennas
    axis: tuple[str, ...] = ("frequency",) if waveform.samples.ndim > 1 + bool(antennas) else ()
    shape: tuple[int, ...] = (waveform.frequencies.size,) if axis else ()
    coordinates: dict[str, Any] = {
        "frequency": (axis, waveform.frequencies.reshape(shape), {"units": "Hz"}),
        "time": ("time", times, {"units": "s"}),
    }
    if any(waveform.names):
        coordinates["channel"] = axis, np.reshape(waveform.names, shape)
    if antennas:
        coordinates["antenna"] = antennas
        axis, shape = ("antenna", *axis), (len(antennas), *shape)
    known = {"rate": waveform.stream.rate, "center": stream.center, "start_ns": stream.start_ns}
    return xarray.DataArray(
        waveform.samples.reshape(*shape, waveform.samples.shape[-1]),
        coordinates,
        (*axis, "time"),
        attrs={name: value for name, value in known.items() if value is not None},
    )


def _heading(waveform: Overview) -> str:
    *rows, length = waveform.samples.shape
    nouns = ["antenna" if waveform.antennas else "channel", *["channel"] * len(rows)]
    kind = "audio" if waveform.audio else "real" if waveform.stream.real else "complex"
    counts = [*map(_counted, rows, nouns), _counted(length, f"{kind} sample")]
    return f"{' × '.join(counts)} at {format_hertz(waveform.stream.rate, 'S/s')}"


def _facts(waveform: Overview) -> list[tuple[str, str]]:
    names, gaps = [name for name in waveform.names if name], waveform.gaps
    lost, missing = sum(lost for _, lost in gaps), sum(seconds for seconds, _ in gaps)
    facts = {
        "frequency": _frequencies(waveform),
        "names": _listed(list(dict.fromkeys(names))),
        "time": _times(waveform),
        "level": _levels(waveform),
        "gaps": f"{len(gaps):,}, of {missing:.6g} s in all; {_counted(lost, 'sample')} lost"
        if gaps
        else "",
    }
    return [(name, value) for name, value in facts.items() if value]


def _frequencies(waveform: Overview) -> str:
    hertz, known = waveform.frequencies.ravel(), waveform.stream.center is not None
    if not (known or hertz.any()):
        return "unknown"
    if len(hertz) <= _MAX_LISTED:
        text = ", ".join(map(format_hertz, hertz))
    else:
        text = f"{format_hertz(hertz.min())} to {format_hertz(hertz.max())}"
        if np.ptp(steps := np.diff(np.sort(hertz))) < 1e-6 * steps[0]:
            text += f", every {format_hertz(steps[0])}"
    notes = [" from an unknown centre"] * (not known) + [", retuned later"] * waveform.retuned
    return "".join([text, *notes])


def _times(waveform: Overview) -> str:
    begins, ends = waveform.span
    text = f"{round(begins, 6) + 0.0:.6g} to {round(ends, 6) + 0.0:.6g} s"
    if (start_ns := waveform.stream.start_ns) is None:
        return text
    start = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=start_ns // 1000)
    return f"{text} after {start:%Y-%m-%d %H:%M:%S}.{start.microsecond // 1000:03d} UTC"


def _levels(waveform: Overview) -> str:
    """Mean power, from evenly spaced samples if there are very many."""
    samples = waveform.samples[..., :: 1 + waveform.samples.size // _MAX_MEASURED]
    if not samples.size:
        return ""
    with np.errstate(all="ignore"):
        powers = np.square(abs(samples)).mean(axis=-1, dtype=float) * (1 + waveform.stream.real)
        powers = np.ravel(powers.mean(axis=0) if waveform.antennas else powers)
        levels = 10 * np.log10(powers)
    if not math.isfinite(powers.sum()):
        return "some samples are NaN or infinite"
    if not powers.any():
        return "silent"
    if len(levels) == 1:
        return f"{levels[0]:.1f} dBFS"
    strongest = format_hertz(waveform.frequencies.flat[levels.argmax()])
    return f"{levels.min():.1f} to {levels.max():.1f} dBFS, strongest at {strongest}"


def _listed(words: list[str]) -> str:
    more = f" and {len(words) - _MAX_LISTED} more" if words[_MAX_LISTED:] else ""
    return ", ".join(words[:_MAX_LISTED]) + more


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
