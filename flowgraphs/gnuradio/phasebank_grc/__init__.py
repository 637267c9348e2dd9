"""phasebank's channelizer and extractor as GNU Radio blocks.

This package runs in GNU Radio's Python, which may be unable to import phasebank. It needs only
GNU Radio, numpy and pyzmq, and `phasebank gnuradio install` copies it.
"""

from .blocks import ChannelizerBlock, ExtractorBlock
from .worker import PhasebankError

# The names that scripts and Companion's flowgraphs use.
Channelizer, Extractor = ChannelizerBlock, ExtractorBlock

__all__ = ["Channelizer", "Extractor", "PhasebankError"]
