"""A receiver: a source and groups of channels, from their options to a running flowgraph."""
