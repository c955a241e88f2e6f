"""The loop for first-come first-served shops, which keeps no queues."""
