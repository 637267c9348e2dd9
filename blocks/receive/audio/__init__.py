"""Demodulators and gain control."""
