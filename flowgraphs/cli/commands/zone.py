"""`phasebank zone`."""

from .... import blocks
from ...receiver.options.channels import BankOptions, FilterOptions
from ...receiver.options.outputs import OutputOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.table import flat
from ...receiver.options.values import SourceName, Whole
from ..receiving import receive


def zone(
    source: SourceName,
    /,
    *,
    zones: Whole,
    zone: Whole,
    to_zone: Whole | None = None,
    analog_zone: Whole | None = None,
    input: SourceOptions | None = None,
    outputs: OutputOptions | None = None,
    filters: FilterOptions | None = None,
    bank: BankOptions | None = None,
) -> None:
    """Decimate to one Nyquist zone, or move that zone to another at the full rate.

    For example:
        phasebank zone band.sigmf-meta --zones 8 --zone 3 -o zone3.sigmf-meta

    Args:
        zones: How many equal zones span the sample rate.
        zone: Which to take: 0 is at the centre, 1 above it, -1 below it.
        to_zone: Interpolate back to the full sample rate, with the signal in this zone.
        analog_zone: For a real ADC that undersamples: the signal's Nyquist zone, counted from 1.
    """
    specification = flat(filters, bank)
    block = blocks.Zone(zones, zone, to_zone=to_zone, analog_zone=analog_zone, **specification)
    receive(source, input, outputs, blocks=block)
