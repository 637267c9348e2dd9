"""From a design to hardware: structures, quantised coefficients, round-off noise and export."""

from .c_source import export_c
from .fewest import fewest_bits
from .formats import export
from .realization import Realization, realize
from .structures import STRUCTURES, from_coefficients

__all__ = [
    "STRUCTURES",
    "Realization",
    "export",
    "export_c",
    "fewest_bits",
    "from_coefficients",
    "realize",
]
