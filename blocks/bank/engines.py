"""A bank's design, turned into the tables and state of the kernels."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...design.allpass import Allpass
from ...design.bank.coerce import AnyBank, phase_of
from ...design.filterbank import Bank
from ...design.fir import FirBank
from ...design.pair import AllpassPair
from ...kernels.bank.allpass import analyse, prepare_analysis, prepare_synthesis, synthesise
from ...kernels.bank.fir import FirPaths, analyse_fir, prepare_fir_paths, synthesise_fir
from ...kernels.bank.sections import Cascade, Columns, prepare_columns
from ...kernels.fft.steps import by_sums
from ...kernels.memory import Floats, Indices, empty_output, empty_rows, readable
from ...kernels.simd.band import as_band
from ...kernels.simd.integer_samples import AnySamples
from ...kernels.simd.path_tile import TILE_WIDTH
from ..core.stream import Samples
from ..filters.row_lowpass import RowLowpass

_COMPLEX = np.dtype(np.complex64)


class Analysis:
    """Splits samples into frames, and frames into the chosen bins.

    A frame has a sample for each path of the design, and the DFT has `oversample` times as many
    bins. `report` is given the frames that held NaN or infinite samples.
    """

    def __init__(
        self,
        design: AnyBank,
        bins: Sequence[int],
        gains: NDArray[np.float64],
        *,
        real: bool,
        oversample: int = 1,
        report: Callable[[Samples], None] | None = None,
    ) -> None:
        self._size, self._real, self._report = design.channels, real, report
        self._oversample = oversample
        self._sums = by_sums(self._size * oversample, len(bins))
        self._paths: Columns | FirPaths
        # The newest sample of a frame takes path 0.
        if isinstance(design, FirBank):
            self._paths = prepare_fir_paths(_polyphase(design)[:, ::-1], real=real)
            self._gain, self._on_rows = 1.0, None
        else:
            on_paths, self._on_rows = _place_lowpass(design, len(bins), real)
            self._paths = _columns(design.prototype.paths[::-1], on_paths, real, oversample)
            self._gain = 1 / (self._size * oversample * (2 if on_paths else 1))
        self._frame = np.zeros(self._size, np.float32 if real else np.complex64)
        self._held = self._parity = 0
        self.choose(bins, gains)

    def choose(self, bins: Sequence[int], gains: NDArray[np.float64]) -> None:
        """Change the bins. With raw edges or FIR paths, those that stay go on bit for bit."""
        self._rows = len(bins)
        self._output, self._tiles = prepare_analysis(
            self._size * self._oversample,
            bins,
            gains * self._gain,
            real=self._real,
            sums=self._sums,
            oversample=self._oversample,
            butterfly=self._oversample == 2 and isinstance(self._paths, Columns),
        )

    def clear(self, position: int = 0) -> None:
        """Zero the state, and go on with the input sample at this index."""
        self._held, self._parity = position % self._size, position // self._size % 2
        self._frame.fill(0)
        self._paths.clear()
        if self._on_rows:
            self._on_rows.clear()

    def __call__(self, samples: AnySamples) -> Samples:
        size, held = self._size, self._held
        frames, rest = divmod(held + len(samples), size)
        rows = empty_rows(self._rows, frames)
        if not frames:
            self._frame[held:rest] = samples
        elif held or rest:
            begin, end = -held % size, len(samples) - rest
            if held:
                self._frame[held:] = samples[:begin]
                self._analyse(self._frame, rows, 0)
            self._analyse(samples[begin:end], rows, int(held > 0))
            self._frame[:rest] = samples[end:]
        else:
            self._analyse(samples, rows, 0)
        self._held = rest
        if self._on_rows:
            self._on_rows(rows, rows)
        return rows.view(_COMPLEX)

    def _analyse(self, frames: AnySamples, rows: Floats, start: int) -> None:
        kernel: Any = analyse if type(self._paths) is Columns else analyse_fir
        band, parity = as_band(frames), self._parity
        if (
            kernel(self._paths, self._output, self._tiles, band, rows, start, parity)
            and self._report
        ):
            self._report(np.asarray(frames))
        self._parity = (parity + len(frames) // self._size) % 2


class Synthesis:
    """Makes a frame from each sample of the rows.

    Sample p of a frame is the rows' inverse DFT at `instants[p]`, through path p.
    """

    def __init__(
        self,
        design: AnyBank,
        bins: Sequence[int],
        instants: Indices,
        *,
        real: bool,
        gains: ArrayLike = 1.0,
    ) -> None:
        self._dtype = np.float32 if real else np.complex64
        self._paths: Columns | FirPaths
        if isinstance(design, FirBank):
            self._paths = prepare_fir_paths(_polyphase(design), real=real)
            gain, self._on_rows = float(design.channels), None
        else:
            on_paths, self._on_rows = _place_lowpass(design, len(bins), real)
            self._paths = _columns(design.prototype.paths, on_paths, real)
            gain = 0.5 if on_paths else 1.0
        scale = np.multiply(gains, gain)
        self._inputs, self._tiles = prepare_synthesis(
            design.channels, bins, scale, instants, real=real
        )

    def clear(self, position: int = 0) -> None:
        self._paths.clear()
        if self._on_rows:
            self._on_rows.clear()

    def __call__(self, samples: Samples) -> Samples:
        rows = samples.view(np.float32)
        if self._on_rows:
            rows = self._on_rows(rows, empty_rows(*samples.shape))
        band = empty_output((samples.shape[1] * self._tiles.width,), rows.dtype)
        kernel: Any = synthesise if type(self._paths) is Columns else synthesise_fir
        kernel(self._paths, self._inputs, self._tiles, readable(rows), band)
        return band.view(self._dtype)


class OversampledSynthesis:
    """Makes half a frame from each sample of the rows, with the sum of two plain syntheses.

    One takes the even samples and the other the odd ones, whose carriers are half a frame on.
    """

    def __init__(
        self, design: FirBank, bins: Sequence[int], gains: ArrayLike, *, real: bool
    ) -> None:
        self._hop, self._dtype = design.channels, np.float32 if real else np.complex64
        whole, instants = FirBank(design.taps / 2, 2 * self._hop, 0), np.arange(2 * self._hop)
        self._halves = [
            Synthesis(whole, bins, instants + late, real=real, gains=gains)
            for late in (0, self._hop)
        ]
        self.clear()

    def clear(self, position: int = 0) -> None:
        self._parity, self._overlap = position % 2, np.zeros(self._hop, self._dtype)
        for half in self._halves:
            half.clear()

    def __call__(self, samples: Samples) -> Samples:
        hop, count = self._hop, samples.shape[1]
        band = np.zeros((count + 1) * hop, self._dtype)
        band[:hop] = self._overlap
        for first in (0, 1):
            part = self._halves[first ^ self._parity](np.ascontiguousarray(samples[:, first::2]))
            band[first * hop :][: len(part)] += part
        self._parity, self._overlap = (self._parity + count) % 2, band[-hop:].copy()
        return band[:-hop]


def tail_length(design: AnyBank) -> int:
    """The silence that brings the last input through a filter with a long delay: FIR or linear."""
    if isinstance(design, FirBank):
        return len(design.taps) - 1
    return round(2 * design.delay) if phase_of(design) == "linear" else 0


def _polyphase(design: FirBank) -> NDArray[np.float64]:
    """The taps with a column for each path."""
    return np.pad(design.taps, (0, -len(design.taps) % design.channels)).reshape(
        -1, design.channels
    )


def _place_lowpass(
    design: Bank, rows: int, real: bool
) -> tuple[AllpassPair | None, RowLowpass | None]:
    """The low-pass commutes with the DFT, so it runs on the paths or the rows: the fewer."""
    path_tiles, row_tiles = (
        -(-design.channels * (2 - real) // TILE_WIDTH),
        -(-2 * rows // TILE_WIDTH),
    )
    # Rows cost extra, because they are transposed twice.
    if design.lowpass and 3 * row_tiles <= path_tiles:
        return None, RowLowpass([design.lowpass] * rows)
    return design.lowpass, None


def _columns(
    paths: Sequence[Allpass], lowpass: AllpassPair | None, real: bool, copies: int = 1
) -> Columns:
    branches = (_cascades([lowpass.first]), _cascades([lowpass.second])) if lowpass else None
    return prepare_columns(_cascades(paths), branches, parts=1 if real else 2, copies=copies)


def _cascades(allpasses: Sequence[Allpass]) -> list[Cascade]:
    return [cast(Cascade, allpass.sections) for allpass in allpasses]
