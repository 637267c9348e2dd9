"""A bank's design, turned into the plans and state of the kernels."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ...design.allpass import Allpass
from ...design.filterbank import Bank
from ...design.pair import AllpassPair
from ...kernels.bank import analyse, plan_analysis, plan_synthesis, synthesise
from ...kernels.column_plan import Cascade, Columns, plan_columns
from ...kernels.dft_plan import by_sums
from ...kernels.memory import Floats, Indices, aligned_empty, empty_rows, readable
from ...kernels.path_tile import TILE_WIDTH
from ..core.stream import Samples
from ..filters.row_lowpass import RowLowpass


class Analysis:
    """Splits samples into frames, and frames into the chosen bins.

    `report` is given the frames that held NaN or infinite samples.
    """

    def __init__(
        self,
        design: Bank,
        bins: Sequence[int],
        gains: NDArray[np.float64],
        *,
        real: bool,
        report: Callable[[Samples], None] | None = None,
    ) -> None:
        self._size, self._real, self._report = design.channels, real, report
        self._sums = by_sums(self._size, len(bins))
        self._on_paths, self._on_rows = _place_lowpass(design, len(bins), real)
        # The newest sample of a frame takes path 0.
        self._paths = _columns(design.prototype.paths[::-1], self._on_paths, real)
        self._frame = np.zeros(self._size, np.float32 if real else np.complex64)
        self._held = 0
        self.choose(bins, gains)

    def choose(self, bins: Sequence[int], gains: NDArray[np.float64]) -> None:
        """Change the bins. With raw edges, those that stay go on bit for bit."""
        self._rows = len(bins)
        scale = gains / self._size / (2 if self._on_paths else 1)
        plan = plan_analysis(self._size, bins, scale, real=self._real, sums=self._sums)
        self._dft, self._tiles = plan

    def clear(self, position: int = 0) -> None:
        """Zero the state, and go on with the input sample at this index."""
        self._held = position % self._size
        self._frame.fill(0)
        self._paths.clear()
        if self._on_rows:
            self._on_rows.clear()

    def __call__(self, samples: Samples) -> Samples:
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
        return rows.view(np.complex64)

    def _analyse(self, frames: Samples, rows: Floats, start: int) -> None:
        nonfinite = analyse(self._paths, self._dft, self._tiles, readable(frames), rows, start)
        if nonfinite and self._report:
            self._report(frames)


class Synthesis:
    """Makes a frame from each sample of the rows.

    Sample p of a frame is the rows' inverse DFT at `instants[p]`, through path p.
    """

    def __init__(self, design: Bank, bins: Sequence[int], instants: Indices, *, real: bool) -> None:
        self._dtype = np.float32 if real else np.complex64
        on_paths, self._on_rows = _place_lowpass(design, len(bins), real)
        self._paths = _columns(design.prototype.paths, on_paths, real)
        gain = 0.5 if on_paths else 1.0
        self._dft, self._tiles = plan_synthesis(design.channels, bins, gain, instants, real=real)

    def clear(self) -> None:
        self._paths.clear()
        if self._on_rows:
            self._on_rows.clear()

    def __call__(self, samples: Samples) -> Samples:
        rows = samples.view(np.float32)
        if self._on_rows:
            rows = self._on_rows(rows, aligned_empty(*rows.shape))
        band = aligned_empty(samples.shape[1] * self._tiles.width)
        synthesise(self._paths, self._dft, self._tiles, readable(rows), band)
        return band.view(self._dtype)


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


def _columns(paths: Sequence[Allpass], lowpass: AllpassPair | None, real: bool) -> Columns:
    branches = (_cascades([lowpass.first]), _cascades([lowpass.second])) if lowpass else None
    return plan_columns(_cascades(paths), branches, parts=1 if real else 2)


def _cascades(allpasses: Sequence[Allpass]) -> list[Cascade]:
    return [cast(Cascade, allpass.sections) for allpass in allpasses]
