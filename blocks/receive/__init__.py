"""Receiver blocks, which work on extracted channels."""
