"""The running, storing and judging of experiments."""
