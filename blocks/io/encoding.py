"""How samples are stored as bytes, and the conversion to and from float32 or complex64.

The kernels are imported where they are used, since describing a file should not wait for numba.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from ...kernels.memory import empty_output, readable
from ...kernels.simd.integer_samples import INTEGER_TYPES, AnySamples, IntegerSamples
from ..core.stream import Samples

_NAME = re.compile(r"([cr]?)([fsiu])(8|16|24|32|64)(?:_?([lb])e)?")
_LARGEST = 2.0**64


@dataclass(frozen=True)
class Encoding:
    """A sample type. A stored value `v` means `(v - zero) / full_scale`.

    Attributes:
        kind: `f` for floats, `i` for signed and `u` for unsigned integers.
        bits: The size of one number, of which a complex sample has two.
    """

    kind: str
    bits: int
    real: bool = False
    big_endian: bool = False
    zero: float = 0.0
    full_scale: float = 1.0

    @classmethod
    def named(cls, name: str) -> "Encoding":
        """From a name such as `cu8`, `cs16`, `f32` or `ci16_be`. Only a `c` makes it complex."""
        match = _NAME.fullmatch(name.strip().lower())
        if not match or (match[2] == "f" and int(match[3]) < 32):
            raise RequestError(
                f"{name[:40]!r} is not a sample type; complex ones are cu8, cs8, cs16, cu16, "
                "cs32, cf32 and cf64, and real ones the same without the c"
            )
        kind, bits = match[2].replace("s", "i"), int(match[3])
        half = 1.0 if kind == "f" else 2.0 ** (bits - 1)
        if (kind, bits) == ("u", 8):
            half = 127.5  # An RTL-SDR's zero level; 128 would add a DC offset.
        zero = half if kind == "u" else 0.0
        return cls(kind, bits, match[1] != "c", match[4] == "b" and bits > 8, zero, half)

    @property
    def name(self) -> str:
        prefix, suffix = "" if self.real else "c", "_be" if self.big_endian else ""
        return f"{prefix}{self.kind.replace('i', 's')}{self.bits}{suffix}"

    @property
    def size(self) -> int:
        """Bytes in a sample."""
        return self.bits // 8 * (1 if self.real else 2)

    @property
    def native(self) -> bool:
        """Whether the bytes already are float32 or complex64."""
        return (self.kind, self.bits, self.big_endian, self.full_scale) == ("f", 32, False, 1.0)

    def numbers(self, stored: NDArray[Any]) -> NDArray[Any]:
        """The numbers that these contiguous bytes hold, unscaled and in the machine's order."""
        octets = stored.reshape(-1).view(np.uint8)
        if self.bits == 24:
            triples = octets.reshape(-1, 3)
            wide = np.zeros((len(triples), 4), np.uint8)
            wide[:, 1:] = triples[:, ::-1] if self.big_endian else triples
            return np.asarray(wide.reshape(-1).view(f"<{self.kind}4") >> 8)
        numbers = octets.view(f"{'>' if self.big_endian else '<'}{self.kind}{self.bits // 8}")
        return np.require(numbers, numbers.dtype.newbyteorder("="), "A")

    def decode(self, stored: NDArray[Any], out: Samples | None = None) -> Samples:
        """The samples in a contiguous array of any type, as a new 1-D array or in `out`."""
        from ...kernels.simd.integers import to_floats

        numbers = self.numbers(stored)
        if out is None:
            dtype = np.dtype(np.float32 if self.real else np.complex64)
            out = empty_output((stored.nbytes // self.size,), dtype)
        floats = out.view(np.float32)
        if floats.shape != numbers.shape:
            raise ValueError(f"{stored.nbytes} bytes are not {out.size} samples of {self.name}")
        zero = self.zero
        if (
            self.kind == "u" and self.bits > 24
        ):  # In float32, the offset would round weak signals away.
            numbers, zero = numbers - zero, 0.0
        numbers = numbers.view()
        numbers.setflags(write=False)  # Or numba would compile the kernel twice.
        to_floats(numbers, np.float32(zero), np.float32(1 / self.full_scale), floats)
        return out

    def decode_later(self, stored: NDArray[Any]) -> AnySamples:
        """As `decode`, but the integers that kernels can load stay so. `stored` must not change."""
        # Integers are never searched for NaN, so an absurd scaling from a header must not pass.
        finite = (abs(self.zero) + 2**self.bits) / abs(self.full_scale) < _LARGEST
        if not finite or self.bits > 16 or f"{self.kind}{self.bits // 8}" not in INTEGER_TYPES:
            return self.decode(stored)
        numbers = self.numbers(stored).view()
        numbers.setflags(write=False)
        dtype = np.dtype(np.float32 if self.real else np.complex64)
        return IntegerSamples(numbers, float(self.zero), 1 / self.full_scale, dtype)

    def encode(self, samples: Samples) -> tuple[NDArray[Any], int]:
        """Samples as float32 or as integers of up to 16 bits, and how many of them clipped."""
        samples = np.ascontiguousarray(samples, np.float32 if self.real else np.complex64)
        if self.native:
            return samples, 0
        from ...kernels.simd.integers import to_integers

        floats = readable(samples)
        out = empty_output(floats.shape, np.dtype(f"{self.kind}{self.bits // 8}"))
        limits = np.iinfo(out.dtype)
        scaling = float(self.zero), float(self.full_scale), limits.min, limits.max
        return out, to_integers(floats.ravel(), 1 if self.real else 2, *scaling, out.ravel())
