"""The loop for any shop, with queues and servers."""
