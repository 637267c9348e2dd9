"""Compiling the C that phasebank writes."""

import shutil
import subprocess

from support.peers import require

STRICT = (
    "-std=c99",
    "-pedantic-errors",
    "-Werror",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wshadow",
    "-Wdouble-promotion",
    "-Wmissing-prototypes",
    "-Wvla",
    "-ffp-contract=off",
)


def build(folder, *sources):
    """A program that any undefined behaviour stops."""
    require(shutil.which("cc"), "a C compiler")
    sanitizer = "-fsanitize=undefined", "-fno-sanitize-recover=all"
    paths = [folder / source for source in sources]
    subprocess.run(["cc", *STRICT, *sanitizer, *paths, "-o", folder / "program"], check=True)
    return folder / "program"
