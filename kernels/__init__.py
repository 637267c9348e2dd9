"""Compiled loops over arrays and explicit state. Nothing here is public."""
