"""Two halves back into one band."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...design.allpass import Allpass
from ...design.bank.coerce import DesignLike
from ...design.errors import RequestError
from ...design.limits import Phase
from ...design.multirate.qmf import Form, QmfDesign, band_delays, qmf_design, qmf_settling, qmf_tail
from ...design.statespace import ALTERNATING, StateSpace
from ..core.block import Block
from ..core.origin import BankOrigin, QmfOrigin
from ..core.stream import Samples, Stream
from ..filters.iir import BlockIir
from .qmf_analyzer import by_row, form_for, half_offsets


class QmfSynthesizer(Block):
    """Recombines the two rows of a `QmfAnalyzer`. Aliases cancel, and the whole is an all-pass.

    In a flowgraph no argument is needed, since the stream carries the analyzer's, and a missing
    subband is taken as zero.

    Args:
        form: The analyzer's form.
        passband: Its passband, as a fraction of each subband.
        attenuation: Its stopband attenuation, in dB.
        phase: Its phase, "nonlinear" or "linear".
        design: Its design, if it was given one.

    Raises:
        ValueError: The rows are not two subbands, or were split with another filter.

    Examples:
        >>> QmfSynthesizer()(QmfAnalyzer()(np.ones(2000))).shape
        (2000,)
    """

    interpolation = 2
    finds_nonfinite = True

    def __init__(
        self,
        *,
        form: Form | None = None,
        passband: float | None = None,
        attenuation: float | None = None,
        phase: Phase | None = None,
        design: DesignLike | Allpass | None = None,
    ) -> None:
        given = {"passband": passband, "attenuation": attenuation, "phase": phase}
        self._specification: dict[str, Any] = {k: v for k, v in given.items() if v is not None}
        self._form = form
        checked = qmf_design(form, design, **self._specification)
        self._design = None if design is None else checked

    def describe(self, stream: Stream) -> Stream:
        if BankOrigin.of(stream.origin):
            raise RequestError("these are the channels of a bank; merge them with a Synthesizer")
        form, design = self._form_and_design(stream)
        rate, halves = 2 * stream.rate, _halves(stream)
        offsets = np.array(half_offsets(form, stream))[halves] * rate
        # Analysis hides one sample of its delay, by waiting for the end of each frame.
        delay = band_delays([design], [1], real=stream.real).item() + 1
        centers = stream.frequencies - offsets
        if np.ptp(stream.frequencies) and np.ptp(centers) > 1e-6 * rate:
            raise RequestError(
                "these rows are not two halves of a band at this sample rate; "
                "merge them as they were split, and resample afterwards"
            )
        center = float(centers.mean())
        return replace(
            stream,
            rate=rate,
            center=None if stream.center is None else center,
            delay=stream.delay + delay / rate,
            channels=None,
            origin=None,
        )

    def setup(self) -> None:
        form, design = self._form_and_design(self.stream)
        halves, report = _halves(self.stream), self.report_nonfinite
        self._filters = QmfSynthesisFilters(design, form, self.stream, halves, report=report)
        self.clear_state()

    def clear_state(self) -> None:
        self._filters.clear(self.position)

    def settling(self, db: float) -> int:
        return qmf_settling(self._form_and_design(self.stream)[1], db) // 2 + 1

    def process(self, samples: Samples) -> Samples:
        return cast(Samples, self._filters(samples)[0])

    def flush_padding(self) -> int:
        return -(-qmf_tail(self._form_and_design(self.stream)[1]) // 2)

    def _form_and_design(self, stream: Stream) -> tuple[Form, QmfDesign]:
        """What the analyzer recorded, which must agree with what the block was told."""
        origin = QmfOrigin.of(stream.origin)
        form = form_for(self._form or cast(Form | None, origin and origin.form), stream)
        if not origin:
            return form, qmf_design(form, self._design, **self._specification)
        if form != origin.form:
            raise RequestError(f"the halves were made with form={origin.form!r}, not {form!r}")
        recorded = qmf_design(form, origin.design)
        told = self._design is not None or self._specification
        if told and not _alike(qmf_design(form, self._design, **self._specification), recorded):
            raise RequestError(
                "the halves were made with another filter, so aliases would not cancel: "
                "leave out the synthesizer's arguments"
            )
        return form, recorded


class QmfSynthesisFilters:
    """The synthesis filters: for each of `signals`, a row of each of `halves` gives one row."""

    def __init__(
        self,
        design: QmfDesign,
        form: Form,
        stream: Stream,
        halves: Sequence[int] = (0, 1),
        signals: int = 1,
        report: Callable[[Samples], None] | None = None,
    ) -> None:
        # Two frames of (lower, upper), from two samples of each row that there is.
        gather = by_row(stream).T[:, [2 * half + n for half in halves for n in (0, 1)]]
        if isinstance(design, Allpass):
            parts = StateSpace.of([design], parts=2).mixed([[2, 0]]).repeated(2)
            system = parts.fed([[0, 0], [0, -1], [1, 0], [0, 0]]).repeated(2).fed(gather)
        elif form == "odd":
            system = StateSpace.of(design.paths).fed([[1, 1], [1, -1]]).repeated(2).fed(gather)
        else:
            paths = StateSpace.of(design.paths).fed([[1, 1], [-1, 1]]).repeated(2)
            system = paths.fed(gather).mixed(np.diag(ALTERNATING.repeat(2)))
        self._quadrature, self._parts = form == "complex", 1 if stream.real else 2
        self._iir = BlockIir(
            system, signals, paired=not stream.real, rows=(len(halves), 1), report=report, frames=2
        )

    def clear(self, position: int) -> None:
        self._iir.clear(self._parts * position)

    def __call__(self, samples: Samples) -> Samples:
        wholes: Samples = self._iir(samples)[:, 0]
        if self._quadrature:
            wholes[:, 1::2] *= 1j  # The signs of j^n are in the filter, which can only be real.
        return wholes


def _alike(one: QmfDesign, other: QmfDesign) -> bool:
    probes = np.linspace(0, 0.5, 9)
    return np.allclose(one.response(probes), other.response(probes), atol=1e-6)


def _halves(stream: Stream) -> list[int]:
    """Which half each row is: 0 the lower, 1 the upper."""
    keys = [channel.key for channel in stream.channels or ()]
    if sorted(keys) == [0, 1] or (QmfOrigin.of(stream.origin) and keys in ([0], [1])):
        return keys
    if len(keys) == 2:
        return [0, 1]
    raise RequestError(
        f"QmfSynthesizer takes two rows, the lower half and the upper, not {len(keys) or 1}"
    )
