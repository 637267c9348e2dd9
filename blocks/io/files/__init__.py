"""Recordings on disk and in pipes."""
