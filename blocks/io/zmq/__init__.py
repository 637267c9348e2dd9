"""ZeroMQ pipes: the wire format, who may connect, and the two ends of a cut edge."""
