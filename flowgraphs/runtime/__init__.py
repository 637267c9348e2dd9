"""The threaded runtime: a thread for each node, and a ZeroMQ pipe for each edge."""
