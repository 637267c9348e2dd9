"""Turn the real samples of an undersampling ADC into IQ at the true frequency.

python nyquist_zone_to_iq.py adc.s16 iq.sigmf-meta

The ADC runs at 80 MS/s, so a signal at 70 MHz lies in its second Nyquist zone and appears mirrored
at 10 MHz. That is zone 1 of 8, which comes out upright at 10 MS/s, centred on 70 MHz.
"""

import sys

from phasebank.blocks import FileSink, FileSource, Zone
from phasebank.flowgraphs import Flowgraph


def main(samples: str, output: str) -> None:
    adc = FileSource(samples, format="s16", rate=80e6)
    graph = Flowgraph()
    graph.connect(adc, Zone(8, 1, analog_zone=2), FileSink(output))
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
