"""An extractor for a block that opens and closes many channels from its own thread."""

from collections.abc import Collection

from ..core.stream import Stream
from .extractor import Extractor
from .fft_bank import FftBank
from .fft_sizer import FftFraming, FftGroup
from .spec import ChannelSpec, Mask
from .strategy import Channels


class BatchExtractor(Extractor):
    """Makes many changes at the cost of one, and starts overlap-save once that is cheaper."""

    def change(self, added: Channels, removed: Collection[int], least_width: float) -> None:
        """`added` has keys not used before. No later channel is narrower than `least_width`."""
        new = {key: self._completed(channel) for key, channel in added.items()}
        narrowest = self._completed((0, least_width))
        self._channels = {key: c for key, c in self._channels.items() if key not in removed} | new
        self._update(lambda session: session.change(new, removed, narrowest))


def load_overlap_save() -> None:
    """Load its kernels, which a live stream could not wait for at a change."""
    stream = Stream(1e5)
    bank = FftBank(stream, Mask(), FftFraming(length=2048, hop=1024, lead=512, parts=4))
    bank.arrange({FftGroup(size=512, out_rate=12.5e3): [0]}, {0: ChannelSpec(0, 10e3)})
    bank(stream.zeros(2048))
