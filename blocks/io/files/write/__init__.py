"""Writes recordings: output names, the set of files, and `FileSink`."""
