"""Writes a list of channels as the CSV that `read_plan` reads."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from ....design.atomic import save_text
from ...extract.spec import ChannelSpec


def write_plan(path: Path, channels: Iterable[ChannelSpec]) -> None:
    save_text(path, plan_text(channels))


def plan_text(channels: Iterable[ChannelSpec]) -> str:
    """Names and modes are columns even where they are empty, for the user to fill in."""
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(["name", "frequency (Hz)", "width (Hz)", "mode"])
    rows.writerows([c.name, f"{c.frequency:.15g}", f"{c.width:.15g}", c.mode] for c in channels)
    return text.getvalue()
