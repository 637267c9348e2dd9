"""One module a format, each with a `ChannelWriter` for the samples of one channel."""
