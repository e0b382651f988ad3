"""The search for settings, its space and its stored trials."""
