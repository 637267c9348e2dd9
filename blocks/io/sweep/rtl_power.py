"""A sweep's spectra in the CSV format of rtl_power."""

import contextlib
import math
import os
import time
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ...core.node import Sink
from ...core.stream import Chunk, Streams
from ..display.spectra import NOISE_BINS
from ..display.sweep_spectra import SweepSpectra, SweepSpectrum
from ..files.write.folder import prepare_folder
from ..files.write.overwrite import OverwritePolicy
from ..radio.sweep import SweepSource

_WIDEST_DEFAULT, _LEAST_DEFAULT_BINS = 10_000, 1000
_MAX_BINS, _ROW_BINS = 1 << 20, 1024
_OVERSAMPLING = 4
"""FFT bins in a bin of the file at least, so that most of a tone's power falls into one."""


class RtlPowerSink(Sink):
    """Logs a sweep's spectra as rtl_power does, for the tools that read its CSV files.

    A level is the mean power within its bin, in dBFS. Sweeps that begin in the same second are
    averaged, since the format has no finer time. The file is flushed after each sweep.

    A row has the local date and time at which its sweep began, the lowest and highest Hz, the bin
    width, the samples taken at each hop, and the levels of up to 1024 bins. As in rtl_power, the
    first bin is centred on the lowest frequency, and the last level is repeated. A sweep that is
    cut short is written only if it is the first.

    Args:
        path: The file to write.
        sweep: The source that feeds it.
        bin_width: Whole Hz. By default 10 kHz, or less so as to give 1000 bins.
        force: Replace the file if it exists.

    Raises:
        ValueError: The bins are too many, or finer than the sweep's dwell resolves.
        FileExistsError: The file exists, and `force` is not set.

    Examples:
        >>> sweep = SweepSource(SoapySource(rate=1e6), (100e6, 100.5e6), sweeps=1, dwell=0.01)
        >>> Flowgraph().connect(sweep, RtlPowerSink("power.csv", sweep, bin_width=25e3)).run()
        >>> open("power.csv").read().split(", ")[2:5]
        ['100000000', '100500000', '25000.00']
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        sweep: SweepSource,
        *,
        bin_width: float | None = None,
        force: bool = False,
    ) -> None:
        low, high = sweep.span
        if bin_width is None:
            finest = math.ceil(2 * _OVERSAMPLING / sweep.dwell)
            bin_width = max(min(_WIDEST_DEFAULT, (high - low) // _LEAST_DEFAULT_BINS), finest)
        elif not (1 <= bin_width <= high - low and bin_width % 1 == 0):
            raise RequestError(
                f"bin_width= is a whole number of Hz, no wider than the span, not {bin_width:g}"
            )
        if (count := math.ceil((high - low) / bin_width)) > _MAX_BINS:
            raise RequestError(
                f"that is {count:,} bins, and {_MAX_BINS:,} is the most; give a wider bin_width="
            )
        self.path, self._sweep, self._policy = Path(path), sweep, OverwritePolicy(force)
        self._low, self._width, self._count = round(low), int(bin_width), count
        self._file: IO[str] | None = None
        self._policy.check_overwrite([self.path])

    @property
    def summary_name(self) -> str:
        return str(self.path)

    def open(self, streams: Streams) -> None:
        self._spectra = SweepSpectra(self._sweep.hops, self._width / _OVERSAMPLING)
        if self._spectra.spacing > self._width:
            least = math.ceil(self._spectra.spacing)
            raise RequestError(f"this dwell= allows a bin_width= of {least} Hz or more")
        self._policy.check_overwrite([self.path])
        prepare_folder(self.path.parent)
        self._file = self.path.open("w", encoding="ascii", newline="\n")
        self._held: list[NDArray[np.float64]] = []
        self._second = 0

    def write(self, chunk: Chunk) -> None:
        if sweep := self._spectra.add(chunk):
            self._enter(sweep)

    def close(self) -> None:
        if self._file is None:
            return
        with contextlib.closing(self._file):
            try:
                if not self._spectra.sweeps and (part := self._spectra.so_far()):
                    self._enter(part)
                self._flush()
            finally:
                self._file = None

    def _enter(self, sweep: SweepSpectrum) -> None:
        origin = (sweep.stream.start_ns or 0) / 1e9
        if (second := int(origin + sweep.start)) != self._second:
            self._flush()
        self._second = second
        self._held.append(self._binned(sweep))
        if int(origin + sweep.end) > second:
            self._flush()

    def _binned(self, sweep: SweepSpectrum) -> NDArray[np.float64]:
        """The power in each bin that was measured. As in rtl_power, bin 0 is centred on `low`."""
        spectra, seen = self._spectra, np.isfinite(sweep.mean)
        borders = np.append(spectra.frequencies, spectra.frequencies[-1] + spectra.spacing)
        edges = self._low + self._width * (np.arange(self._count + 1) - 0.5) + spectra.spacing / 2
        power, covered = (
            np.diff(np.interp(edges, borders, np.append(0, np.cumsum(values, dtype=float))))
            for values in (np.where(seen, sweep.mean, 0), seen)
        )
        count = int(np.argmin(np.append(covered, 0) > 0))
        return np.asarray(
            power[:count] / covered[:count] * self._width / spectra.spacing / NOISE_BINS
        )

    def _flush(self) -> None:
        held, self._held = self._held, []
        if not (held and self._file and (count := min(map(len, held)))):
            return
        powers = np.mean([each[:count] for each in held], axis=0)
        levels = 10 * np.log10(np.maximum(powers, 1e-20))
        when = time.strftime("%Y-%m-%d, %H:%M:%S", time.localtime(self._second))
        samples = len(held) * self._sweep.hops.length
        per_row = math.ceil(self._count / math.ceil(self._count / _ROW_BINS))
        for first in range(0, count, per_row):
            row = levels[first : first + per_row].tolist()
            low, high = (self._low + self._width * n for n in (first, first + len(row)))
            # rtl_power repeats a row's last level, for the frequency `high`.
            values = ", ".join(f"{level:.2f}" for level in [*row, row[-1]])
            self._file.write(f"{when}, {low}, {high}, {self._width:.2f}, {samples}, {values}\n")
        self._file.flush()
