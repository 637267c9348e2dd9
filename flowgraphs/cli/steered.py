"""The extractor of a run whose channels may be changed from outside."""

from typing import Any

from ...blocks import ChannelSpec, Demodulator, Extractor, Stream
from ...blocks.io.files.write.targets import Target
from ...design.errors import RequestError
from .job import is_live
from .pipe_options import is_address
from .radio_options import is_radio
from .receive_job import ReceiveJob


class SteeredExtractor(Extractor):
    """Refuses a new channel that the job's demodulator or outputs would meet with an error.

    Such an error would end the run for every other channel too.
    """

    name = "Extractor"

    def __init__(self, job: ReceiveJob, channels: list[ChannelSpec], **options: Any) -> None:
        super().__init__(channels, **options)
        self._job, self._options, self._has_had_one = job, options, bool(channels)

    def add(
        self, frequency: float, width: float, *, out_rate: float | None = None, name: str = ""
    ) -> int:
        single = next(filter(self._is_fixed, self._job.outputs), None)
        if single and self._has_had_one:
            raise RequestError(f"the output {single} cannot take another channel; use a folder")
        if mode := self._job.audio.demod:
            trial = Extractor([ChannelSpec(frequency, width, out_rate)], **self._options)
            stream = Stream(trial.channels[0].out_rate or width)
            rate = self._job.audio.audio_rate
            Demodulator("nfm" if mode == "auto" else mode, audio_rate=rate).describe(stream)
        key = super().add(frequency, width, out_rate=out_rate, name=name)
        self._has_had_one = True
        return key

    def _is_fixed(self, output: str) -> bool:
        if is_live(output):
            return is_radio(output) or (is_address(output) and bool(self._job.outlet.to_gnuradio))
        return Target.of(output, self._job.write.out_format).form in ("file", "pipe")
