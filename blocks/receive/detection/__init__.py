"""Signal detection: spectrogram, noise floor, spectral lobes, emissions, and their tracking."""
