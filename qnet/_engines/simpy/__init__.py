"""The SimPy engine, which states the rules. Start with life.py."""
