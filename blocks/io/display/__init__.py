"""Pictures of streams. Meters measure in bounded memory; only drawing needs matplotlib."""
