"""Blocks that halve, double or part a band: QMF banks, Hilbert transformers, changes of rate."""
