"""Half-bands, QMF pairs, multistage decimators and Farrow interpolators."""
