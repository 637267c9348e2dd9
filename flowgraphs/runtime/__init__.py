"""The threaded runtime: a thread for each node, and a bounded queue for each edge."""
