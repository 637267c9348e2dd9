"""Sources and sinks: arrays, files, ZeroMQ, radios and displays."""
