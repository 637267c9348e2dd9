"""Filters, mixers and resamplers for single channels, and overlap-save for many."""
