"""Geodesy and the propagation of the 100 kHz ground wave."""
