"""`phasebank run`."""

import sys
from pathlib import Path

from ...receiver.options.values import Seconds
from ..messages import printable
from ..receiving import CommandReceiver


def run(
    station: Path, /, *, check: bool = False, duration: Seconds | None = None, force: bool = False
) -> None:
    """Run a station: one source, and groups of channels with their own outputs.

    The keys at the top of the file set the source, and defaults for the groups.
    Each [[group]] takes the long options of extract or split.

    For example:
        phasebank run station.toml --check
        phasebank run station.toml

    Args:
        station: A TOML file.
        check: Validate the file and print its graph, without opening a radio or a socket.
        duration: Stop after this much input, such as 2.5, 200ms or 1:30.
        force: Overwrite existing outputs.
    """
    options = {"duration": duration, "force": force}
    receiver = CommandReceiver.load(station, **{k: v for k, v in options.items() if v})
    if check:
        text = "\n".join(map(printable, receiver.check().split("\n")))
        has_boxes = "└".encode(sys.stdout.encoding or "utf-8", "ignore")
        print(text if has_boxes else text.translate(str.maketrans("└├│", "`||")))
    else:
        receiver.run()
