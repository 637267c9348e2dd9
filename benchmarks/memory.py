"""Peak memory of `split` into 64 channels, on sparse cs16 files of 1 GB and 10 GB.

The channels take twice the size of the input. On Linux their bytes are given back while the run
goes on, so the scratch folder (TMPDIR) needs little room.
"""

import contextlib
import ctypes
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measure import machine, print_table

LIMIT_MB = 400
_COMMAND = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]
_PUNCH_HOLE_AND_KEEP_SIZE = 3


def _hollow_out(folder: Path) -> None:
    punch = ctypes.CDLL(None).fallocate
    for path in folder.glob("*.sigmf-data"):
        with contextlib.suppress(FileNotFoundError), path.open("r+b") as file:
            size = ctypes.c_int64(path.stat().st_size)
            punch(file.fileno(), _PUNCH_HOLE_AND_KEEP_SIZE, ctypes.c_int64(0), size)


def peak_megabytes(size: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "band_100M_6400k.cs16"), Path(scratch, "channels")
        source.touch()
        os.truncate(source, size)
        words = ["split", str(source), "--channels", "64", "-o", str(out)]
        child = os.posix_spawn(_COMMAND[0], [*_COMMAND, *words], os.environ)
        while not (ended := os.wait4(child, os.WNOHANG))[0]:
            time.sleep(0.2)
            if sys.platform == "linux":
                _hollow_out(out)
        written = sum(path.stat().st_size for path in out.glob("*.sigmf-data"))
        if ended[1] or written < 2 * size:
            raise SystemExit(f"split failed, after {written} of {2 * size} bytes")
    return ended[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _rows() -> Iterator[tuple[str, str, str]]:
    for gigabytes in (1, 10):
        peak = peak_megabytes(gigabytes * 10**9)
        yield f"{gigabytes} GB", f"{peak:.0f}", "met" if peak < LIMIT_MB else "MISSED"


def main() -> None:
    peak_megabytes(10**7)  # Compiles the kernels, which a user's later runs do not.
    header = "input", "peak resident MB", f"under {LIMIT_MB} MB"
    print_table(f"Memory of `split` into 64 channels ({machine()})", header, _rows())


if __name__ == "__main__":
    main()
