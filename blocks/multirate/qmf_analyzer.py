"""A band into its two halves, by a pair of quadrature mirror filters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...design.allpass import Allpass, Reals
from ...design.bank.coerce import DesignLike
from ...design.errors import RequestError
from ...design.limits import Phase
from ...design.mpath import MPath
from ...design.multirate.qmf import Form, QmfDesign, band_delays, qmf_design, qmf_settling, qmf_tail
from ...design.statespace import ALTERNATING, StateSpace
from ...design.storage import to_dict
from ...kernels.filters.block_iir import BUTTERFLY, BUTTERFLY_J, NO_BUTTERFLY
from ..core.block import Block
from ..core.origin import QmfOrigin
from ..core.stream import Channel, Samples, Stream
from ..filters.iir import BlockIir


class QmfAnalyzer(Block):
    """A two-band QMF analysis bank: a lower and an upper subband, as two rows at half the rate.

    Each row of a 2-D input becomes two. `QmfSynthesizer` recombines them.

    With linear phase each subband keeps its waveform, but the two come back 180° apart: at 0° and
    180° in the odd form, and at ±90° in the complex form.

    The even form's rows are sampled alternately, so row 1 is half an output sample earlier than its
    time stamp. Its `design` has sections `[1, ja]` and a gain of (±1 ± j)/√2.

    Args:
        form: "complex" separates the negative frequencies from the positive. "odd" and "even" are
            real low-pass and high-pass pairs of odd and even order. By default it is "complex"
            for complex samples and "odd" for real ones.
        passband: The flat fraction of each subband.
        attenuation: The rejection of the other subband there, in dB.
        phase: "nonlinear", or "linear" for nearly linear phase, which the even form lacks.
        design: In place of the specification: a half-band, or for the even form an `Allpass`.

    Raises:
        ValueError: The form does not suit the input, or the specification cannot be met.

    Examples:
        >>> low, high = QmfAnalyzer()(np.ones(2000))
        >>> len(low), round(float(low[-1])), round(float(high[-1]))
        (1000, 1, 0)
    """

    decimation = 2
    finds_nonfinite = takes_partial_frames = True

    def __init__(
        self,
        *,
        form: Form | None = None,
        passband: float = 0.8,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        design: DesignLike | Allpass | None = None,
    ) -> None:
        self.form = form
        self.design = qmf_design(form, design, passband, attenuation, phase)

    def describe(self, stream: Stream) -> Stream:
        form = form_for(self.form, stream)
        halves = tuple(
            Channel(2 * whole.key + half, whole.offset + offset * stream.rate)
            for whole in stream.channels or [Channel(0, 0.0)]
            for half, offset in enumerate(half_offsets(form, stream))
        )
        delay = band_delays([self.design], [0], real=stream.real).item()
        origin = None if stream.channels else QmfOrigin(form, to_dict(self.design))
        return replace(
            stream,
            rate=stream.rate / 2,
            delay=stream.delay + delay / stream.rate,
            channels=halves,
            origin=origin,
        )

    def setup(self) -> None:
        self._filter = QmfFilters(self.design, self.form, self.stream, self.report_nonfinite)
        self.clear_state()

    def clear_state(self) -> None:
        self._filter.clear(self.position)

    def settling(self, db: float) -> int:
        return qmf_settling(self.design, db)

    def process(self, samples: Samples) -> Samples:
        return self._filter(samples)

    def flush_padding(self) -> int:
        return qmf_tail(self.design)


class QmfFilters:
    """The analysis filters: each row in gives its lower and its upper half, at half the rate."""

    def __init__(
        self,
        design: QmfDesign,
        form: Form | None,
        stream: Stream,
        report: Callable[[Samples], None],
    ) -> None:
        system: StateSpace | list[StateSpace]
        if isinstance(design, MPath) and not stream.real:
            butterfly = BUTTERFLY_J if form_for(form, stream) == "complex" else BUTTERFLY
            weights = np.diag(ALTERNATING if butterfly == BUTTERFLY_J else [1, 1]) / 2
            system = [StateSpace.of([a]).repeated(2).fed(weights) for a in design.paths[::-1]]
        else:
            butterfly, system = NO_BUTTERFLY, _one_frame(design).repeated(2).mixed(by_row(stream))
        self._parts = 1 if stream.real else 2
        self._iir = BlockIir(
            system,
            len(stream.frequencies),
            paired=not stream.real,
            rows=(1, 2),
            frames=2,
            butterfly=butterfly,
            report=report,
        )

    def clear(self, position: int) -> None:
        self._iir.clear(self._parts * position)

    def __call__(self, samples: Samples) -> Samples:
        halves = self._iir(samples)
        return halves.reshape(2 * len(halves), halves.shape[-1])


def _one_frame(design: QmfDesign) -> StateSpace:
    """From two samples to one of the low-pass and one of the high-pass."""
    if isinstance(design, MPath):
        return StateSpace.of(design.paths[::-1]).mixed([[0.5, 0.5], [0.5, -0.5]])
    # The real part is kept at the odd instants, and the imaginary part at the even ones.
    both = StateSpace.of([design], parts=2).fed([[1], [0]])
    return both.repeated(2).mixed(np.eye(4)[[2, 1]])


def form_for(form: Form | None, stream: Stream) -> Form:
    """The form that is used on this stream."""
    if form == "complex" and stream.real:
        raise RequestError(
            "a real signal's negative frequencies only mirror its positive ones: "
            "use the odd form for a low and a high half, or make it analytic"
        )
    return form or ("odd" if stream.real else "complex")


def half_offsets(form: Form, stream: Stream) -> tuple[float, float]:
    """The frequency that lies at 0 Hz in each half, in cycles per sample of the whole."""
    if form == "complex":
        return -0.25, 0.25
    return 0.0, (0.25 if stream.real else 0.5)


def by_row(stream: Stream) -> Reals:
    """Sorts two frames of (low, high) by row, and undoes a real high half's spectral inversion."""
    signs = ALTERNATING if stream.real else [1.0, 1.0]
    return np.diag([1.0, 1.0, *signs])[:, [0, 2, 1, 3]]
