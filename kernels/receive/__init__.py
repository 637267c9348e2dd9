"""Detection, demodulation and gain control."""
