"""Approximation methods that several designers share."""
