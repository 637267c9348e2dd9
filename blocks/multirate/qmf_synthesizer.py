"""Two halves back into one band."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...design.allpass import Allpass
from ...design.bank.coerce import DesignLike
from ...design.errors import RequestError
from ...design.limits import Phase
from ...design.multirate.qmf import Form, QmfDesign, band_delays, qmf_design
from ...design.statespace import StateSpace, alternating
from ..core.block import Block
from ..core.stream import Samples, Stream
from ..filters.iir import BlockIir
from .qmf_analyzer import ORIGIN_VERSION, form_for, half_offsets, into_rows


class QmfSynthesizer(Block):
    """Joins the two rows of a `QmfAnalyzer`. Aliases cancel, and the whole is an all-pass.

    The arguments are the analyzer's. In a flowgraph none is needed, because the halves say how
    they were made; a half that is missing there is taken as silent.
    """

    interpolation = 2
    _sanitizes_itself = True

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
        if stream.origin and stream.origin.get("split") == "bank":
            raise RequestError("these are the channels of a bank; merge them with a Synthesizer")
        form, design = self._settled(stream)
        rate, halves = 2 * stream.rate, _halves(stream)
        offsets = np.array(half_offsets(form, stream))[halves] * rate
        # Analysis hides one sample of its delay, by waiting for the end of each frame.
        delay = band_delays([design], [1], real=stream.real).item() + 1
        center = float(np.mean(stream.frequencies - offsets))
        return replace(
            stream,
            rate=rate,
            center=None if stream.center is None else center,
            delay=stream.delay + delay / rate,
            channels=None,
            origin=None,
        )

    def setup(self) -> None:
        stream, frame = self.stream, self.position
        form, design = self._settled(stream)
        halves = _halves(stream)
        # Two frames of (lower, upper), from two samples of each row that there is.
        gather = into_rows(stream, frame).T[:, [2 * half + n for half in halves for n in (0, 1)]]
        if isinstance(design, Allpass):
            parts = StateSpace.of([design], parts=2).mixed([[2, 0]]).repeated(2)
            system = parts.fed([[0, 0], [0, -1], [1, 0], [0, 0]]).repeated(2).fed(gather)
        elif form == "odd":
            system = StateSpace.of(design.paths).fed([[1, 1], [1, -1]]).repeated(2).fed(gather)
        else:
            paths = StateSpace.of(design.paths).fed([[1, 1], [-1, 1]]).repeated(2)
            system = paths.fed(gather).mixed(np.diag(alternating(frame).repeat(2)))
        self._turned = form == "complex"
        rows, report = (len(halves), 1), self._report_nonfinite
        self._filter = BlockIir(system, paired=not stream.real, rows=rows, report=report, frames=2)

    def process(self, samples: Samples) -> Samples:
        whole: Samples = self._filter(samples)[0, 0]
        if self._turned:
            whole[1::2] *= 1j  # The signs of j^n are in the filter, which can only be real.
        return whole

    def _settled(self, stream: Stream) -> tuple[Form, QmfDesign]:
        """What the analyzer recorded, which must agree with what the block was told."""
        origin = stream.origin if stream.origin and stream.origin.get("split") == "qmf" else {}
        if origin and origin.get("version") != ORIGIN_VERSION:
            raise RequestError(
                f"the halves were made with QMF version {origin.get('version')!r} and this "
                f"phasebank reads version {ORIGIN_VERSION}: upgrade it"
            )
        if origin and not (origin.get("form") and isinstance(origin.get("design"), dict)):
            raise RequestError("the record of how the halves were made is damaged: split again")
        form = form_for(self._form or origin.get("form"), stream)
        if origin and form != origin["form"]:
            raise RequestError(f"the halves were made with form={origin['form']!r}, not {form!r}")
        if not origin:
            return form, qmf_design(form, self._design, **self._specification)
        recorded = qmf_design(form, origin["design"])
        told = self._design is not None or self._specification
        if told and not _alike(qmf_design(form, self._design, **self._specification), recorded):
            raise RequestError(
                "the halves were made with another filter, so aliases would not cancel: "
                "leave out the synthesizer's arguments"
            )
        return form, recorded


def _alike(one: QmfDesign, other: QmfDesign) -> bool:
    probes = np.linspace(0, 0.5, 9)
    return np.allclose(one.response(probes), other.response(probes), atol=1e-6)


def _halves(stream: Stream) -> list[int]:
    """Which half each row is: 0 the lower, 1 the upper."""
    keys = [channel.key for channel in stream.channels or ()]
    if sorted(keys) == [0, 1] or (stream.origin and keys in ([0], [1])):
        return keys
    if len(keys) == 2:
        return [0, 1]
    raise RequestError(
        f"QmfSynthesizer takes two rows, the lower half and the upper, not {len(keys) or 1}"
    )
