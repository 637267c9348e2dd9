"""Recordings cut into time segments, which run side by side and give what a plain run gives."""
