"""Broadcast the 25 kHz channels around 162 MHz until Ctrl-C, and say how it goes.

python radio_to_subscribers.py driver=rtlsdr tcp://127.0.0.1:5555

Any number of subscribers may come and go, each with the channels that it wants:
`ZmqSource("tcp://127.0.0.1:5555", frequencies=161.975e6)`.
"""

import sys
from contextlib import suppress

from phasebank.blocks import Channelizer, SoapySource, ZmqSink
from phasebank.flowgraphs import Flowgraph


def main(device: str, address: str) -> None:
    radio = SoapySource(device, rate=2.4e6, center=162e6, gain=30, reconnect=True)
    graph = Flowgraph()
    graph.connect(radio, Channelizer(96), ZmqSink(address))
    with suppress(KeyboardInterrupt), graph:
        while not graph.wait(timeout=1):
            status = graph.status()
            print(f"level {status.level:.1f} dB, load {status.load:.0%}, lost {status.lost}")


if __name__ == "__main__":
    main(*sys.argv[1:])
