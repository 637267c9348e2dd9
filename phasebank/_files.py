"""Recordings in and out of memory."""

import os
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from typing import Any

from ._streaming import (
    WaveformLike,
    WaveformSource,
    as_band,
    as_waveforms,
    collected,
    each_channel,
    first_key,
    stacked,
)
from ._waveform import Waveform
from .blocks.core.segments import SampleRun
from .blocks.core.units import format_hertz
from .blocks.io.files.read.source import FileSource
from .blocks.io.files.write.sink import FileSink
from .blocks.io.files.write.targets import Target, admits_wav
from .blocks.io.memory import available_memory
from .design.errors import RequestError
from .design.events import warn
from .flowgraphs.runtime.flowgraph import Flowgraph

_MEMORY_SHARE = 0.5
"""The other half is for what is made of the samples."""


def read(
    path: str | os.PathLike[str],
    *,
    start: float | datetime = 0.0,
    duration: float | None = None,
    end: float | datetime | None = None,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
    row: int | float | str | None = None,
    **options: Any,
) -> Waveform | Any:  # With `Any` for the rare list, `read(path).rate` passes a type checker.
    """Read a recording of any format that `blocks.FileSource` knows, or a folder of channels.

    Args:
        path: The file, a SigMF stem, or the folder. A pipe needs `duration`.
        start: Seconds to skip, or the time to begin at. `times` counts from the recording's start.
        duration: The most seconds to read.
        end: Where to stop instead: seconds after the first sample, or a time.
        rate: The sample rate in Hz, in place of what the recording says.
        center: The centre frequency in Hz, likewise.
        format: The sample type, such as `cu8`, `cs16` or `cf32`, likewise.
        row: Read only this one of several channels: its name, its frequency, or its place from 0.
        **options: Further arguments of `blocks.FileSource`, such as `swap_iq` and `ppm`.

    Returns:
        A `Waveform`. Channels that differ in rate or times give a list of them, one a channel.

    Raises:
        MemoryError: The samples would fill over half of the free memory. Nothing has been read.
        ValueError: The recording is damaged, or does not tell its rate or sample type.

    Examples:
        >>> write("tone.sigmf-meta", [1j] * 1000, rate=1e3)
        >>> read("tone.sigmf-meta", start=0.25, duration=0.5).shape
        (500,)
    """
    described: dict[str, Any] = {"rate": rate, "center": center, "format": format, **options}
    described["end"] = end
    most = duration
    if not (end is None or isinstance(end, datetime) or isinstance(start, datetime)):
        most = end - start
    with closing(FileSource(path, start=start, duration=duration, row=row, **described)) as source:
        if source.length is not None:
            _check_memory(path, runs := source.runs())
        elif not most:
            raise RequestError(f"the pipe {path} might never end; give duration=")
        else:
            runs = [SampleRun(0, int(most * each.rate), each) for each in source.streams()]
            _check_memory(path, runs)
            runs = []
        waveforms = collected(source.chunks(), runs)
    if not waveforms:
        raise RequestError(f"{path} holds no samples")
    _warn_of_retunes(path, waveforms)
    if len(waveforms) == 1:
        return waveforms[0]
    channels = sorted((c for each in waveforms for c in each_channel(each)), key=first_key)
    whole = stacked(channels)
    return channels if whole is None else whole


def write(
    path: str | os.PathLike[str],
    samples: WaveformLike,
    *,
    rate: float | None = None,
    center: float | None = None,
    format: str | None = None,
    force: bool = False,
) -> None:
    """Write one signal as a recording, or several channels as a folder with a recording each.

    Args:
        path: A file such as `x.sigmf-meta`, `x.wav` or `x.cs16`, or a folder.
        samples: A `Waveform`, a list of them, or an array.
        rate: The sample rate of an array, in Hz.
        center: Its centre frequency in Hz.
        format: As for `blocks.FileSink`. By default the extension tells. Without one it is SigMF,
            and what `demodulate` made is 16-bit WAV.
        force: Replace files that exist.

    Raises:
        FileExistsError: A file would be replaced.
        ValueError: The name or the format does not suit these samples.

    Examples:
        >>> write("silence.wav", [0.0] * 8000, rate=8e3)
    """
    waveforms = as_waveforms(samples, rate, center)
    if rate is None and waveforms[0].rate == 1:
        raise RequestError("a recording needs its sample rate; give rate=")
    if not any(each.samples.size for each in waveforms):
        raise RequestError("there are no samples to write")
    if format is None and all(each._audio for each in waveforms) and admits_wav(os.fspath(path)):
        format = "wav16"
    if isinstance(samples, Waveform) and Target.of(path, format).form != "folder":
        waveforms = [as_band(samples)]
    Flowgraph().connect(
        WaveformSource(*waveforms), FileSink(path, format=format, force=force)
    ).run()


def calls(
    folder: str | os.PathLike[str],
    *,
    channel: str | float | Iterable[str | float] | None = None,
    start: datetime | float | None = None,
    end: datetime | float | None = None,
    limit: int | None = None,
    newest_first: bool = False,
) -> list[dict[str, Any]]:
    """List the transmissions that a squelched run wrote to a folder, or is writing.

    A call in progress is listed with its length so far, and after `kill -9` with the level at its
    start. Raw and `.npy` files, a WAV that was not closed, and files written before version 0.2
    lack the facts. For them a rebuilt index has what the name and header give, and no level. There
    a continuous channel that began late, or ended within a period, can pass for a call.

    Args:
        folder: The run's output folder, with or without periods.
        channel: Only this channel or these, each by its name or its frequency in Hz.
        start: Only calls that begin from this time on, which is UTC unless it has a zone; or
            from so many seconds after the first call.
        end: Only calls that begin before this time.
        limit: Only the latest so many.
        newest_first: Reverse the order.

    Returns:
        For each call `time` (ISO 8601, UTC), `seconds`, `name`, `frequency`, `level` (dBFS) and
            `file` (relative to the folder), with None for what is unknown. Where they apply:
            `tone`, its first `sample` in a SigMF recording, and with no time its `offset`.

    Raises:
        FileNotFoundError: There is no such folder.

    Examples:
        >>> burst = np.repeat([0, 0.1j, 0], 25_000) * (1 + 0.2 * np.sin(np.arange(75_000) / 4))
        >>> Receiver(ArraySource(burst, rate=25e3), squelch=10, demod="am", output="heard").run()
        >>> [round(call["level"]) for call in calls("heard")]
        [-20]
    """
    from .blocks.io.files.calls.query import find_calls

    return find_calls(
        folder, channel=channel, start=start, end=end, limit=limit, newest_first=newest_first
    )


def _check_memory(path: str | os.PathLike[str], runs: list[SampleRun]) -> None:
    size = sum(r.length * len(r.stream.frequencies) * r.stream.dtype.itemsize for r in runs)
    if (free := available_memory()) is not None and size > _MEMORY_SHARE * free:
        times = [index / run.stream.rate for run in runs for index in (run.first, run.end)]
        seconds = 0.9 * (max(times) - min(times)) * _MEMORY_SHARE * free / size
        raise MemoryError(
            f"{path} would take {size / 2**30:,.1f} GiB, and {free / 2**30:,.1f} GiB of memory is "
            f"free; read a part with start= and duration={float(f'{seconds:.2g}'):g}, or one "
            "channel with row=, or stream it through a Flowgraph"
        )


def _warn_of_retunes(path: str | os.PathLike[str], waveforms: list[Waveform]) -> None:
    for waveform in waveforms:
        first = waveform.stream.frequencies
        if run := next((r for r in waveform._runs if (r.stream.frequencies != first).any()), None):
            warn(
                f"{path} is retuned to {format_hertz(run.stream.frequencies[0])} at sample "
                f"{run.position}; `frequencies` gives the first tuning, and a slice gives its own"
            )
            return
