"""The DFT across the paths of a bank, and the long FFT built on it."""
