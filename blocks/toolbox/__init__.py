"""Blocks that run the filters of `design.toolbox`."""
