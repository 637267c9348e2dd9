"""Short scripts to copy. Each also runs as `python -m phasebank.flowgraphs.examples.NAME`."""
