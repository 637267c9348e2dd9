"""How much memory this process can still take."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def available_memory() -> int | None:
    """Bytes, within the limits of a container too; None if the system does not tell."""
    return min([*_of_the_system(), *_of_the_cgroups()], default=None)


def _of_the_system() -> Iterator[int]:
    with contextlib.suppress(OSError, ValueError):
        yield 1024 * _entry(Path("/proc/meminfo"), "MemAvailable:")
        return
    with contextlib.suppress(AttributeError, OSError, ValueError):  # macOS tells only the total.
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _of_the_cgroups() -> Iterator[int]:
    """Each limit less what is in use. The page cache gives way, so it does not count."""
    with contextlib.suppress(OSError, ValueError):  # Version 1.
        limit = int((_CGROUPS / "memory/memory.limit_in_bytes").read_text())
        yield max(limit - _entry(_CGROUPS / "memory/memory.stat", "total_rss"), 0)
    with contextlib.suppress(OSError):
        for name in re.findall(r"^0::/(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
            for group in (Path(name), *Path(name).parents):
                with contextlib.suppress(OSError, ValueError):
                    limit = int((_CGROUPS / group / "memory.max").read_text())
                    yield max(limit - _entry(_CGROUPS / group / "memory.stat", "anon"), 0)


def _entry(table: Path, name: str) -> int:
    words = table.read_text().split()
    return int(words[words.index(name) + 1])
