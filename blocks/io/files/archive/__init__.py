"""Recordings in periods of time: rotation and retention."""
