"""Blocks for GNU Radio Companion: their definitions, their installer and their worker process."""
