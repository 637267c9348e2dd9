"""Every benchmark in turn, but for the ten minutes of live.py and the two of soak.py."""

import subprocess
import sys
from pathlib import Path

for name in (
    "bank",
    "two_path",
    "extract",
    "receive",
    "flowgraph",
    "command",
    "jobs",
    "memory",
    "scan",
    "detection",
):
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
