"""The SIMD registers of the processor that numba compiles for.

| processor | LANES | a vector is                | REGISTERS |
|-----------|-------|----------------------------|-----------|
| AVX-512   | 16    | one of 32 registers        | 32        |
| AVX2      | 8     | one of 16 registers        | 16        |
| NEON      | 8     | a pair of its 32 registers | 16        |

LLVM maps any width to any processor, so `PHASEBANK_LANES` can select either for a test.
"""

import os

from numba.core import config
from numba.core.codegen import get_host_cpu_features

_FEATURES = (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(
    ","
)


def _lanes() -> int:
    native = "16" if "+avx512f" in _FEATURES else "8"
    lanes = os.environ.get("PHASEBANK_LANES") or native
    if lanes not in ("8", "16"):
        raise RuntimeError(f"PHASEBANK_LANES must be 8 or 16, not {lanes!r}; or unset it")
    return int(lanes)


LANES = _lanes()
"""Floats in a vector."""
REGISTERS = 2 * LANES
"""How many such vectors the registers hold."""
INPUT_CACHE = 1 if {"+avx512f", "+sse4a"} <= {*_FEATURES} else 2
"""The cache level into which input is prefetched. Only AMD's processors from Zen 4 on have both
features, and on Zen 5 a bank is up to 30% faster with L1."""
