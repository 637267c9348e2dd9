"""Decoders that run as child processes."""
