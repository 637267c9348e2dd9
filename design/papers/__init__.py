"""The papers' examples, recomputed: each claim beside what we get."""
