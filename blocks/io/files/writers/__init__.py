"""One module a format, each with a `Writer` for the samples of one channel."""
