"""Accuracy, time and memory, measured. Run with `make bench`."""
