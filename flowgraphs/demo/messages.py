"""What two of the demo's signals carry: a pager message, and a voice."""

import numpy as np

from ...design.allpass import Reals

_SYNC, _IDLE = 0x7CD215D8, 0x7A89C197
_BCH_GENERATOR = 0b11101101001


def pocsag_bits(address: int, text: str) -> list[int]:
    """A POCSAG preamble and one batch, which holds up to 40 characters.

    The address is a multiple of 8, which puts it in the batch's first frame.
    """
    bits = "".join(f"{ord(letter):07b}"[::-1] for letter in text)
    payloads = [int(bits[at : at + 20].ljust(20, "0"), 2) for at in range(0, len(bits), 20)]
    alphanumeric = address >> 3 << 2 | 0b11
    words = [_codeword(alphanumeric), *(_codeword(1 << 20 | data) for data in payloads)]
    batch = [_SYNC, *words, *[_IDLE] * (16 - len(words))]
    return [1, 0] * 288 + [int(bit) for word in batch for bit in f"{word:032b}"]


def _codeword(data: int) -> int:
    """21 bits, their 10 check bits of BCH(31, 21), and even parity."""
    remainder = data << 10
    while remainder.bit_length() > 10:
        remainder ^= _BCH_GENERATOR << (remainder.bit_length() - 11)
    word = data << 10 | remainder
    return word << 1 | word.bit_count() % 2


# Seconds, amplitude, then the pitch and three formants in Hz: the vowels of "hello".
_SPEECH = np.array(
    [
        (0.08, 0.0, 130, 580, 1750, 2500),
        (0.15, 0.9, 140, 580, 1750, 2500),
        (0.26, 0.9, 150, 560, 1500, 2550),
        (0.31, 0.3, 150, 340, 1000, 2800),
        (0.38, 0.3, 170, 340, 950, 2800),
        (0.45, 1.0, 190, 560, 1050, 2500),
        (0.65, 0.9, 135, 480, 900, 2400),
        (0.84, 0.5, 100, 370, 750, 2300),
        (0.92, 0.0, 95, 350, 720, 2300),
    ]
)


def voice(time: Reals) -> Reals:
    """Formant synthesis: the harmonics of a gliding pitch, through three resonances. Peaks at 1."""
    amplitude, pitch, *formants = (np.interp(time, _SPEECH[:, 0], row) for row in _SPEECH.T[1:])
    numbers = np.arange(1, 31)[:, None]
    hertz = numbers * pitch
    resonances = np.prod([f**2 / (f**2 - hertz**2 + 120j * hertz) for f in formants], axis=0)
    harmonics = np.exp(2j * np.pi * np.cumsum(hertz, axis=1) * (time[1] - time[0])) / numbers**0.5
    sound = amplitude * (resonances * harmonics).real.sum(axis=0)
    return np.asarray(sound / abs(sound).max())
