"""Plays recordings: what a source holds, where its samples lie, and `FileSource`."""
