"""Every benchmark in turn, but for the long live.py, detection.py, labelled.py and soak.py."""

import subprocess
import sys
from pathlib import Path

for name in (
    "bank",
    "sharpness",
    "two_path",
    "extract",
    "fast_convolution",
    "receive",
    "front_end",
    "sensitivity",
    "flowgraph",
    "command",
    "jobs",
    "memory",
    "calls",
    "scan",
):
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
