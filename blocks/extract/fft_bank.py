"""Overlap-save filter bank: one FFT for a block of the band, and a small inverse FFT a channel."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ...design.multirate.farrow import interpolation_table
from ...kernels.fft.large_fft import large_fft, prepare_large_fft, pruned
from ...kernels.filters.farrow import TAPS
from ...kernels.filters.fast_convolution import Slices, extract_slices, prepare_slices
from ...kernels.filters.nco import TURN
from ...kernels.memory import aligned_zeros, empty_rows, readable
from ...kernels.simd.band import as_band
from ...kernels.simd.integer_samples import AnySamples, IntegerSamples
from ...kernels.simd.sanitize import copy_sanitized
from ..core.block import Report
from ..core.engine import BufferingEngine, RowEngine
from ..core.stream import Samples, Stream
from ..filters.farrow import Farrow
from .fft_sizer import RESAMPLED_BAND, FftFraming, FftGroup, FftSizer
from .spec import ChannelSpec, Mask


class FftBank(BufferingEngine[dict[FftGroup, Samples]], RowEngine):
    """Blocks lie on a grid that begins at sample 0, so no output depends on how chunks were cut.

    Attributes:
        groups: The keys of each group's channels, in the order of its rows.
    """

    def __init__(self, stream: Stream, mask: Mask, framing: FftFraming) -> None:
        self.framing, self._sizer = framing, FftSizer(stream, mask)
        self._rate, self._center, self._real = stream.rate, stream.center or 0.0, stream.real
        floats = framing.length * (2 - stream.real)
        self._fft = prepare_large_fft(floats // 2)
        self._window = aligned_zeros(floats).view(stream.dtype)
        self._overlap = self._window[framing.hop :].copy()  # The FFT overwrites the window.
        self.groups: dict[FftGroup, list[int]] = {}
        self._stages: dict[FftGroup, _InverseStage] = {}
        self._slices: dict[int, tuple[list[ChannelSpec], Slices]] = {}
        self.seek(0)

    def arrange(
        self, groups: dict[FftGroup, list[int]], channels: Mapping[int, ChannelSpec]
    ) -> None:
        """Go on with these channels. The others' samples stay the same, bit for bit."""
        by_size: dict[int, list[ChannelSpec]] = {}
        stages = {group: self._stages.get(group) or self._new_stage(group) for group in groups}
        for group, keys in groups.items():
            specs = by_size.setdefault(group.size, [])
            stages[group].arrange(keys, len(specs))
            specs += [channels[key] for key in keys]
        kept = {size: pair for size, pair in self._slices.items() if pair[0] == by_size.get(size)}
        self._slices = {
            size: kept.get(size) or (specs, self._prepare_slices(size, specs))
            for size, specs in by_size.items()
        }
        self.groups, self._stages = groups, stages
        if sources := [slices.sources.ravel() for _, slices in self._slices.values()]:
            self._fft = pruned(self._fft, np.concatenate(sources))

    def seek(self, index: int) -> None:
        self._block, within = divmod(index, self.framing.hop)
        self._filled = within + self.framing.lead
        self._window[: self._filled] = 0
        for stage in self._stages.values():
            stage.seek(index, self._block)

    def __call__(
        self, samples: AnySamples, report: Report | None = None
    ) -> dict[FftGroup, Samples]:
        """The outputs of the blocks that these samples complete, a row a channel."""
        length, hop, lead, _ = self.framing
        blocks = max((self._filled + len(samples) - length) // hop + 1, 0)
        rows = {
            size: empty_rows(len(specs), blocks * size * hop // length)
            for size, (specs, _) in self._slices.items()
            if blocks
        }
        for block in range(blocks):
            samples = self._fill(samples, report)
            self._overlap[:] = self._window[hop:]
            first, spectrum = self._block * hop - lead, self._window.view(np.float32)
            if rows:
                upcoming = as_band(samples[:hop])[0]
                large_fft(self._fft, spectrum, upcoming[: len(upcoming) & ~3].view(np.float32))
            for size, (_, slices) in self._slices.items():
                extract_slices(slices, spectrum, first, rows[size], block * size * hop // length)
            self._window[:-hop] = self._overlap
            self._block, self._filled = self._block + 1, length - hop
        self._fill(samples, report)
        return {
            g: stage(rows[g.size].view(np.complex64)) for g, stage in self._stages.items() if rows
        }

    def drain(self) -> dict[FftGroup, Samples]:
        """The same for what is held back, as if silence followed. `seek` must come next."""
        owed = {
            g: stage.outputs_before(self._position) - stage.position
            for g, stage in self._stages.items()
        }
        parts: dict[FftGroup, list[Samples]] = {group: [] for group in owed if owed[group] > 0}
        while any(count > 0 for count in owed.values()):
            silence = np.zeros(self.framing.length - self._filled, self._window.dtype)
            for group, rows in self(silence).items():
                if owed[group] > 0:
                    parts[group].append(rows[:, : owed[group]])
                    owed[group] -= rows.shape[1]
        return {group: np.hstack(each) for group, each in parts.items()}

    def settling(self, db: float) -> int:
        """A whole block, since the few errors of its filters reach across all of it."""
        return self.framing.length + math.ceil(
            self._rate * 2 * (self.latency - self._block_latency)
        )

    @property
    def latency(self) -> float:
        return max(
            (self._sizer.latency(self.framing, g) for g in self.groups), default=self._block_latency
        )

    @property
    def _block_latency(self) -> float:
        return (self.framing.length - self.framing.lead) / self._rate

    @property
    def _position(self) -> int:
        return self._block * self.framing.hop - self.framing.lead + self._filled

    def _fill(self, samples: AnySamples, report: Report | None) -> AnySamples:
        """Append to the window, and return the samples that it has no room for."""
        taken = samples[: self.framing.length - self._filled]
        room = self._window[self._filled :]
        if isinstance(taken, IntegerSamples):
            taken.widen_into(room)
        elif copy_sanitized(readable(taken), room.view(np.float32)) and report:
            report(taken)
        self._filled += len(taken)
        return samples[len(taken) :]

    def _new_stage(self, group: FftGroup) -> "_InverseStage":
        ratio = Fraction(group.out_rate) / Fraction(self._rate)
        stage = _InverseStage(self.framing, group.size, ratio, self._sizer.db)
        stage.seek(self._position, self._block)
        return stage

    def _prepare_slices(self, size: int, specs: list[ChannelSpec]) -> Slices:
        length, hop, lead, _ = self.framing
        masks = [self._sizer.mask(self.framing, spec.width, size) for spec in specs]
        cycles = [Fraction(float(s.frequency - self._center)) / Fraction(self._rate) for s in specs]
        firsts = [round(f * length) - len(m) // 2 for f, m in zip(cycles, masks, strict=True)]
        outputs = range(size * lead // length, size * (lead + hop) // length)
        steps = [round(f * TURN) % TURN for f in cycles]
        places = self._fft.places
        return prepare_slices(size, length, places, outputs, firsts, masks, steps, real=self._real)


class _InverseStage:
    """One group's rows of the inverse FFTs, resampled unless they have its output rate.

    Attributes:
        position: The index of the next output.
    """

    def __init__(self, framing: FftFraming, size: int, ratio: Fraction, db: float) -> None:
        self._ratio, self._each = ratio, size * framing.hop // framing.length
        step = Fraction(size, framing.length) / ratio
        self._farrow = None if step == 1 else Farrow(step)
        self._error = 10 ** (-db / 20)
        self._keys: list[int] = []

    def outputs_before(self, index: int) -> int:
        return math.ceil(index * self._ratio)

    def arrange(self, keys: list[int], first_row: int) -> None:
        if self._farrow and keys != self._keys:
            table = interpolation_table(RESAMPLED_BAND, 1 - RESAMPLED_BAND, self._error, TAPS)
            rows = {key: row for row, key in enumerate(self._keys)}
            self._farrow.arrange(
                [table] * len(keys), [0] * len(keys), [rows.get(k, -1) for k in keys]
            )
        self._keys, self._rows = keys, slice(first_row, first_row + len(keys))

    def seek(self, index: int, block: int) -> None:
        self.position, self._first = self.outputs_before(index), block * self._each
        if self._farrow:
            self._farrow.seek(self._first, self.position)

    def __call__(self, rows: Samples) -> Samples:
        result = rows[self._rows]
        if self._farrow:
            result = self._farrow(result)
        elif early := self.position - self._first:
            result = result[:, early:].copy()
        self._first += rows.shape[1]
        self.position += result.shape[1]
        return result
