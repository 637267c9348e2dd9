"""What `split`, `extract` and `convert` do with their channels: squelch, then demodulate."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from cyclopts import Parameter

from ... import blocks
from .audio_options import AudioOptions
from .job import Job
from .pipe_options import is_address
from .squelch_options import SquelchOptions


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class ReceiveJob(Job):
    gate: SquelchOptions = field(default_factory=SquelchOptions)
    audio: AudioOptions = field(default_factory=AudioOptions)

    @contextmanager
    def tail(
        self, channels: Mapping[int, "blocks.ChannelSpec"] | None = None
    ) -> Iterator[list["blocks.Processor"]]:
        """The blocks that follow the channels. `channels` tell their modes, if they have any."""
        demodulator = self.audio.processors(channels or {})
        # Programs that read a pipe of bare bursts may not expect the empty chunks that end them.
        bare = all(map(is_address, self.outputs)) and not (self.decoders.exec or self.out_gain)
        audio = bool(demodulator)
        voice = audio and not self.audio.has_flat_fm(channels or {})
        with self.gate.processors(audio=audio, voice=voice, mark_ends=audio or not bare) as squelch:
            yield [*squelch, *demodulator]

    def _file_sink(self, name: str) -> "blocks.Sink":
        audio = self.audio.demod is not None
        return self.write.sink(name, audio=audio, per_burst=audio and self.gate.squelch is not None)
