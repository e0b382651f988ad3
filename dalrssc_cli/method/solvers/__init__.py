"""From samples to a representation C."""
