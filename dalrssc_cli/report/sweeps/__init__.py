"""Tables, curves and heat maps of sweeps."""
