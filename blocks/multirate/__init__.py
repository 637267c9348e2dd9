"""Sample rate converters, QMF banks and Hilbert transformers."""
