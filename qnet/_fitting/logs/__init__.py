"""Fitting a shop to an event log."""
