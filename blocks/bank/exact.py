"""Exact reconstruction: an all-pass run backwards in time undoes itself."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from ...design.bank.coerce import DesignLike, edges_of
from ...design.errors import RequestError
from ...design.events import warn
from ..core.origin import BankOrigin
from ..core.stream import Chunk, Samples, Stream
from .channelizer import RING_OUT_DB
from .grid import Grid
from .merge_layout import MergeLayout
from .synthesizer import Synthesizer


class ExactSynthesizer(Synthesizer):
    """Perfect reconstruction of the input of a `Channelizer` with raw edges, with no delay.

    It needs every channel, unchanged. The inverse filters are anticausal, so the output comes late
    and in blocks, and `flush` gives the last of it. The end of the band is exact only if the split
    had `ring_out=True`. In a flowgraph no argument is needed.

    Before a gap, or an end without `ring_out`, the last `design.settling(100)` samples are not
    exact. A real band must have been split without an offset.

    A SigMF recording of a raw split holds its paths, so any machine merges it. Over ZeroMQ they
    travel only with `ring_out`. Otherwise the filter is designed again, and the merge is refused if
    that gives another.

    Args:
        channels: The channelizer's number of channels.
        attenuation: Its stopband attenuation, in dB.
        passband: Its passband, as a fraction of the channel spacing.
        phase: Its phase, "nonlinear" or "linear".
        design: Its design, if it was given one.

    Raises:
        ValueError: A channel is missing, or the split was oversampled, or had clean edges or
            zero phase.

    Examples:
        >>> band, merger = np.exp(0.3j * np.arange(8000)), ExactSynthesizer(8)
        >>> channels = Channelizer(8, edges="raw")(band)
        >>> restored = np.concatenate([merger(channels), merger.flush()])
        >>> np.allclose(restored[:4000], band[:4000], atol=1e-4)
        True
    """

    holds_back = True

    def __init__(
        self,
        channels: int | None = None,
        *,
        attenuation: float | None = None,
        passband: float | None = None,
        phase: Literal["nonlinear", "linear"] | None = None,
        design: DesignLike | None = None,
    ) -> None:
        super().__init__(
            channels,
            attenuation=attenuation,
            passband=passband,
            edges="raw" if design is None else None,
            phase=phase,
            design=design,
        )

    def setup(self) -> None:
        super().setup()
        self._lookahead = self.design.settling(RING_OUT_DB) // self.interpolation
        self.clear_state()

    def clear_state(self) -> None:
        self._held: list[Samples] = []
        self._count = 0

    def process(self, samples: Samples) -> Samples:
        self._held.append(samples.astype(np.complex64))
        self._count += samples.shape[1]
        ready = self._count - self._lookahead
        if ready < self._lookahead:
            return self.output.zeros(0)
        return self._restore(ready, self.position + samples.shape[1])

    def drain(self) -> Samples:
        return self._restore(self._count, self.position) if self._count else self.output.zeros(0)

    def settling(self, db: float) -> int:
        return 0  # Each output depends on later samples only.

    def finish(self) -> Iterator[Chunk]:
        split = BankOrigin.of(self.stream.origin) if self.running_lanes() else None
        if split and not split.ring_out and self._count:
            warn(
                f"the last {self.design.settling(100)} samples are not exact, because the split "
                "did not flush its filters; split with ring_out=True to restore them too"
            )
        return super().finish()

    def _restore(self, frames: int, end: int) -> Samples:
        """The band for the first frames of those held, which reach up to frame `end`."""
        rows = np.concatenate(self._held, axis=1)
        self._synthesis.clear()
        backwards = self._synthesis(np.ascontiguousarray(rows[:, ::-1]))
        band = backwards[::-1][: frames * self.interpolation].copy()
        self._held, self._count = [rows[:, frames:].copy()], rows.shape[1] - frames
        return self._shifted(band, end - rows.shape[1])

    def flush_padding(self) -> int:
        return 0

    def _layout_for(self, stream: Stream) -> MergeLayout:
        split = BankOrigin.of(stream.origin)
        if split and split.oversample != 1:
            raise RequestError(
                "oversampled channels need no exact merge: a plain one restores them"
            )
        if split and split.phase == "zero":
            raise RequestError(
                "zero phase cannot be inverted exactly; split with raw edges and another phase"
            )
        layout = super()._layout_for(stream)
        design = layout.prototype
        if edges_of(design) != "raw" or (split and split.edges != "raw"):
            raise RequestError("clean edges cannot be inverted exactly; split again with raw edges")
        if split:
            if not math.isclose(design.delay, split.delay, rel_tol=1e-6):
                raise RequestError(
                    "these channels were split with another design; give that design"
                )
            if split.real and split.offset:
                raise RequestError("a real band on an offset grid cannot be restored exactly")
            needed = len(Grid(split.channels, 1.0, real=split.real).bins())
            if (got := len(layout.bins)) != needed:
                raise RequestError(f"an exact merge needs all {needed} channels, but got {got}")
        return layout._replace(lag=design.channels - 1 - design.delay)

    def _instants(self) -> Samples:
        return np.arange(self.design.channels)[::-1]
