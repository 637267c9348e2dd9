"""What is made of a sweep: its list of signals, and a log of its spectra."""
