"""Experiments that vary the data or a parameter, as --sweep asks."""
