"""Spectral decomposition: each station solved for the spectrum of what arrives. See docs/spectral.md."""
