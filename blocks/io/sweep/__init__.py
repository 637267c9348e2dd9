"""Sweeps: a radio that hops across a span wider than its sample rate."""
