"""Protocols, and the running, storing and judging of experiments."""
