"""The two lossless pipes to a worker, in version 1 of phasebank's wire format.

GNU Radio's own ZeroMQ blocks cannot mark the end of a stream, so they would lose its tail.
"""

from __future__ import annotations

import json
import sys
import threading
import time
from collections import deque
from typing import Any

import numpy as np
import zmq

from .worker import WorkerProcess

_ALL = b"all\n"
_POLL_MS = 50  # No call may wait for long, or GNU Radio could not stop its thread.
_QUEUE = 4  # Messages that wait in each socket.
# Bytes that may wait for one lane's ports before the other lanes wait too.
_MAX_BACKLOG = 1 << 25
_BACKLOG_WAIT = 0.005  # Seconds.


class Link:
    """One stream through a worker. One thread writes, and one for each lane reads.

    Attributes:
        error: Why the stream ended early, if it did.
        abandoned: Whether a lane's ports take no more, which ends the input.
    """

    def __init__(self, request: dict[str, Any]) -> None:
        self._worker = worker = WorkerProcess(request)
        self.lanes, self._name, stream = worker.lanes, request["block"], request["stream"]
        self._description = {
            "dtype": "<f4" if stream["real"] else "<c8",
            "rate": float(stream["rate"]),
            "center": float(stream["center"]),
            "start_ns": None,
            "delay": 0.0,
            "channels": None,
            "origin": None,
        }
        self.error: str | None = None
        self.abandoned = self._subscribed = self._end_due = self._ended = False
        self._sent = 0
        self._queues: dict[int, deque[Any]] = {lane.number: deque() for lane in self.lanes}
        self._held = dict.fromkeys(self._queues, 0)
        self._receiving, self._queueing = threading.Lock(), threading.Condition()
        self._context: zmq.Context[Any] = zmq.Context()
        self._writer, self._reader = map(self._context.socket, (zmq.XPUB, zmq.SUB))
        self._writer.xpub_nodrop, self._writer.sndtimeo = True, _POLL_MS
        for socket, address in ((self._writer, worker.input), (self._reader, worker.output)):
            socket.linger, socket.hwm = 0, _QUEUE
            socket.connect(address)
        self._reader.subscribe(b"reader gnuradio\n")  # The worker then stays until it is closed.
        self._reader.subscribe(_ALL)

    def write(self, samples: Any) -> bool:
        """Returns False if the worker is not ready for them yet."""
        start, count = self._sent, len(samples)
        position = {"lane": 0, "index": start, "length": count, "lost": 0, "total": start}
        if sent := self._send(position, self._description, samples):
            self._sent += count
        return sent

    def end(self) -> None:
        """The writer is done. A reader sends the end, since the pipe may be full now."""
        self._end_due = True

    def read(self, lane: int, most: int) -> Any:
        """Up to `most` samples of each of a lane's channels, or None if there are none yet."""
        queue = self._queues[lane]
        if self._receiving.acquire(blocking=False):
            try:
                self._receive(queue)
            finally:
                self._receiving.release()
                with self._queueing:
                    self._queueing.notify_all()
        with self._queueing:
            if not queue and self._receiving.locked():
                self._queueing.wait(_POLL_MS / 1000)
            parts = []
            while queue and most:
                whole = queue.popleft()
                parts.append(whole[:, :most])
                if whole.shape[1] > most:
                    queue.appendleft(whole[:, most:])
                most -= parts[-1].shape[1]
                self._held[lane] -= parts[-1].nbytes
        return np.concatenate(parts, axis=1) if parts else None

    def exhausted(self, lane: int) -> bool:
        return self._ended and not self._queues.get(lane)

    def abandon(self, lane: int) -> None:
        """Discard this lane from now on."""
        with self._queueing:
            self._queues.pop(lane, None)
            self._held[lane], self.abandoned = 0, True

    def close(self) -> None:
        self._worker.close()
        self._context.destroy()

    def _send(self, position: dict[str, Any], description: dict[str, Any], payload: Any) -> bool:
        while not self._subscribed:  # A message sent before the subscription would be dropped.
            if not self._writer.poll(_POLL_MS):
                return False
            self._subscribed = self._writer.recv() == b"\1" + _ALL
        position = {"phasebank": 1, "run": 1, "mode": "lossless", **position}
        header = _ALL + f"{json.dumps(position)}\n{json.dumps(description)}".encode()
        try:
            self._writer.send_multipart([header, payload])
        except zmq.Again:
            return False
        return True

    def _receive(self, wanted: deque[Any]) -> None:
        """Queue what has come, and wait for it if `wanted` is empty."""
        if self._end_due and not wanted:
            end = {"end": "complete", "totals": [[0, self._sent]]}
            self._end_due = not self._send(end, {}, b"")
        while not self._ended:
            if max(self._held.values()) > _MAX_BACKLOG:
                time.sleep(0 if wanted else _BACKLOG_WAIT)
                return
            if not self._reader.poll(0 if wanted else _POLL_MS):
                if not self._worker.alive:
                    self._fail()
                return
            header, payload = self._reader.recv_multipart(copy=False)
            position, stream = map(json.loads, header.bytes.split(b"\n")[1:])
            if position.get("end") == "complete":
                self._ended = True
            elif "end" in position:
                self._fail()
            elif position["length"]:
                rows = np.frombuffer(payload.buffer, stream["dtype"])
                self._queue(position["lane"], rows.reshape(-1, position["length"]))

    def _queue(self, lane: int, rows: Any) -> None:
        with self._queueing:
            if lane in self._queues:
                self._queues[lane].append(rows)
                self._held[lane] += rows.nbytes
                self._queueing.notify_all()

    def _fail(self) -> None:
        """An exception in a block's thread would leave the rest of the flowgraph waiting."""
        self.error, self._ended = self._worker.failure(), True
        print(f"phasebank: the {self._name} failed: {self.error}", file=sys.stderr, flush=True)
