"""Channels by frequency and width, anywhere in the band."""
