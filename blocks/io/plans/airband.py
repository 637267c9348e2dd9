"""The names of the airband's 8.33 kHz channels, which look like frequencies but are not."""

CHANNEL_SPACING = 25e3 / 3
BAND = 118e6, 137e6


def carrier(name: float) -> float | None:
    """The frequency of a channel such as 118.035 MHz, or None if this is no such name.

    Each 25 kHz channel is split into three, which are named 5, 10 and 15 kHz above it.
    """
    block, above = divmod(round(name, 3), 25e3)
    if not BAND[0] <= name < BAND[1] or above not in (5e3, 10e3, 15e3):
        return None
    return 25e3 * block + (above / 5e3 - 1) * CHANNEL_SPACING
