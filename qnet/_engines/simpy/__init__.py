"""The SimPy engine: the readable statement of the rules, to which tests hold the compiled loops."""
