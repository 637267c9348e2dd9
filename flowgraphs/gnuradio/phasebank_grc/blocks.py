"""The hierarchical blocks: a sink that feeds the worker, and a source for each output rate.

Being separate, the sources go on after the input has ended, and so deliver the filters' tail.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .link import Link
from .worker import Lane

_DONE = -1
# Samples in the input buffer. A backlog crosses as one message, which costs far less than many.
_BUFFER = 1 << 18
# Seconds for which a stopped flowgraph keeps its worker, since `lock` also stops every block.
_GRACE = 2.0


class _Session:
    """Keeps a link open for as long as the blocks that share it run."""

    def __init__(self, request: dict[str, Any]) -> None:
        self.link, self._request = Link(request), request
        self._size = 1 + len(self.link.lanes)
        self._lock = threading.RLock()
        self._stopped: list[bool] = []
        self._timer: threading.Timer | None = None
        self._closed = False

    def start(self) -> None:
        with self._lock:
            if len(self._stopped) == self._size:
                self._stopped, self._timer = [], None
            if self._closed:
                self.link, self._closed = Link(self._request), False

    def stop(self, *, done: bool) -> None:
        """`done` is whether this block's stream has ended, or else it was interrupted."""
        with self._lock:
            self._stopped.append(done)
            if len(self._stopped) < self._size:
                return
            if all(self._stopped):
                self._close()
            else:
                self._timer = threading.Timer(_GRACE, self._expire)
                self._timer.daemon = True
                self._timer.start()

    def _expire(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():
                self._close()

    def _close(self) -> None:
        self._closed = True
        self.link.close()


class _Input(gr.sync_block):
    def __init__(self, session: _Session, dtype: Any) -> None:
        gr.sync_block.__init__(self, "phasebank input", [dtype], None)
        self._session = session

    def start(self) -> bool:
        self._session.start()
        return True

    def work(self, inputs: Sequence[Any], _: Sequence[Any]) -> int:
        link = self._session.link
        if link.abandoned or link.error:
            return _DONE
        return len(inputs[0]) if link.write(inputs[0]) else 0

    def stop(self) -> bool:
        if done := self.detail().done():
            self._session.link.end()
        self._session.stop(done=done)
        return True


class _Output(gr.sync_block):
    def __init__(self, session: _Session, lane: Lane) -> None:
        gr.sync_block.__init__(self, "phasebank output", None, [np.complex64] * len(lane.ports))
        self._session, self._lane = session, lane
        # `work` does its own waiting, and GNU Radio would add 250 ms whenever it gives nothing.
        if hasattr(self, "set_blkd_input_timer_value"):
            self.set_blkd_input_timer_value(1)

    def start(self) -> bool:
        self._session.start()
        return True

    def work(self, _: Sequence[Any], outputs: Sequence[Any]) -> int:
        link, lane = self._session.link, self._lane
        if link.exhausted(lane.number):
            return _DONE
        rows = link.read(lane.number, len(outputs[0]))
        if rows is None:
            return 0
        if not self.nitems_written(0):
            for port, frequency in enumerate(lane.frequencies):
                for key, value in (("rx_rate", lane.rate), ("rx_freq", frequency)):
                    self.add_item_tag(port, 0, pmt.intern(key), pmt.from_double(value))
        for output, row in zip(outputs, rows, strict=True):
            output[: len(row)] = row
        return int(rows.shape[1])

    def stop(self) -> bool:
        if done := self.detail().done():
            self._session.link.abandon(self._lane.number)
        self._session.stop(done=done)
        return True


class _Bank(gr.hier_block2):
    """Raises PhasebankError if phasebank refuses the settings.

    Attributes:
        rates: Each output port's sample rate in Hz, and `frequencies` its centre.
    """

    def __init__(self, block: str, stream: dict[str, Any], arguments: dict[str, Any]) -> None:
        self._session = _Session({"block": block, "stream": stream, "arguments": arguments})
        lanes = self._session.link.lanes
        count = sum(len(lane.ports) for lane in lanes)
        dtype, size = np.dtype("f4" if stream["real"] else "c8"), gr.sizeof_gr_complex
        signatures = gr.io_signature(1, 1, dtype.itemsize), gr.io_signature(count, count, size)
        gr.hier_block2.__init__(self, f"phasebank {block}", *signatures)
        buffer = blocks.copy(dtype.itemsize)
        buffer.set_min_output_buffer(0, _BUFFER)
        # GNU Radio keeps no reference to a Python block.
        self._input = _Input(self._session, dtype)
        self._outputs = [_Output(self._session, lane) for lane in lanes]
        self.connect(self, buffer, self._input)
        self.rates, self.frequencies = [0.0] * count, [0.0] * count
        for lane, output in zip(lanes, self._outputs, strict=True):
            unused = blocks.null_sink(size)  # So that a port may be left open.
            for row, port in enumerate(lane.ports):
                self.connect((output, row), (self, port))
                self.connect((output, row), (unused, row))
                self.rates[port], self.frequencies[port] = lane.rate, lane.frequencies[row]

    @property
    def error(self) -> str | None:
        """Why the stream ended early, if it did."""
        return self._session.link.error

    def warn_of_change(self, *_: object) -> None:
        """Companion calls this when a variable in the block's settings changes."""
        warnings.warn(
            "a phasebank block keeps the settings that it was built with; restart the flowgraph",
            RuntimeWarning,
            stacklevel=2,
        )


class ChannelizerBlock(_Bank):
    """Splits a band into evenly spaced channels, with an output port for each.

    Args:
        channels: How many span the sample rate.
        rate: The input's sample rate in Hz, and `center` its centre frequency.
        real: Whether the input is float rather than complex.
        options: Those of `phasebank.blocks.Channelizer`, such as `only` and `attenuation`.
    """

    def __init__(
        self, channels: int, *, rate: float, center: float = 0.0, real: bool = False, **options: Any
    ) -> None:
        stream = {"rate": rate, "center": center, "real": real}
        super().__init__("channelizer", stream, {"channels": channels, **options})


class ExtractorBlock(_Bank):
    """Takes out channels of any centre, width and rate, with an output port for each.

    Args:
        channels: Each (frequency, width) or (frequency, width, rate), in Hz.
        rate: The input's sample rate in Hz, and `center` its centre frequency.
        real: Whether the input is float rather than complex.
        options: Those of `phasebank.blocks.Extractor`, such as `out_rate` and `attenuation`.
    """

    def __init__(
        self,
        channels: Iterable[Sequence[float]],
        *,
        rate: float,
        center: float = 0.0,
        real: bool = False,
        **options: Any,
    ) -> None:
        stream = {"rate": rate, "center": center, "real": real}
        options["outside"] = "refuse"  # A skipped channel would leave its port unfed.
        super().__init__("extractor", stream, {"channels": channels, **options})
