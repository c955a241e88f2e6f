"""Indices of dispersion for counts. `qnet.idc` is their public face."""
