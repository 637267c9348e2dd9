"""Recordings cut into time segments, which run side by side and write their outputs in place."""
