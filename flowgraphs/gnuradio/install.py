"""Puts the blocks where GNU Radio Companion finds them, and takes them away again.

`GR_STATE_PATH` and `XDG_STATE_HOME` move Companion's newer folder. It searches any other that
`GRC_BLOCKS_PATH` names. An example that the user has edited is kept.
"""

import json
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from ...design.errors import RequestError

EXAMPLE = "phasebank_example.grc"

_SHIPPED = Path(__file__).parent
_PACKAGE = "phasebank_grc"
_LAUNCH = Path(_PACKAGE, "launch.json")


def default_folders() -> list[Path]:
    """Where Companion keeps a user's own hierarchical blocks.

    Since mid-2024 it reads its state folder if that exists, and otherwise the older one. A user
    may have either release, or both.
    """
    if chosen := os.environ.get("GRC_HIER_PATH"):
        return [Path(chosen)]
    states = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    state = Path(os.environ.get("GR_STATE_PATH") or Path(states, "gnuradio"))
    return [state] * state.is_dir() + [Path.home() / ".grc_gnuradio"]


def is_installed(folder: Path) -> bool:
    return (folder / _LAUNCH).exists()


def install(folder: Path) -> None:
    """The blocks will run phasebank in this Python. An example that is there already is kept."""
    if os.name != "posix":
        raise RequestError("the blocks need Unix sockets; use --from-gnuradio and --to-gnuradio")
    (folder / _PACKAGE).mkdir(parents=True, exist_ok=True)
    for name in _files():
        text = (_SHIPPED / name).read_text("utf-8")
        (folder / name).write_text(text.replace("@FOLDER@", _escaped(folder.absolute())), "utf-8")
    search = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    launch = {"python": sys.executable, "path": [str(Path(entry).absolute()) for entry in search]}
    (folder / _LAUNCH).write_text(json.dumps(launch))
    if not (folder / EXAMPLE).exists():
        (folder / EXAMPLE).write_bytes((_SHIPPED / EXAMPLE).read_bytes())


def uninstall(folder: Path) -> None:
    """Remove only what `install` wrote. An example that was edited stays."""
    if not is_installed(folder):
        raise RequestError(f"phasebank's blocks are not installed in {folder}")
    cache = folder / _PACKAGE / "__pycache__"
    for path in (*(folder / name for name in _files()), *cache.glob("*.pyc"), folder / _LAUNCH):
        path.unlink(missing_ok=True)
    example = folder / EXAMPLE
    if example.exists() and example.read_bytes() == (_SHIPPED / EXAMPLE).read_bytes():
        example.unlink()
    for empty in (cache, folder / _PACKAGE):
        with suppress(OSError):
            empty.rmdir()


def _files() -> list[Path]:
    found = [*_SHIPPED.glob("*.block.yml"), *_SHIPPED.glob(f"{_PACKAGE}/*.py")]
    return [path.relative_to(_SHIPPED) for path in found]


def _escaped(path: Path) -> str:
    """For a Python string that passes through YAML and Mako unchanged."""
    return re.sub(r"[^A-Za-z0-9/._-]", lambda found: f"\\U{ord(found[0]):08x}", str(path))
