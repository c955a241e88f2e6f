"""`qnet.fit`: a shop fitted to a log, simulated, and set beside that log."""
