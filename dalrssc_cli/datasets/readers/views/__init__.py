"""Several views of the same samples: finding them in a file, and lining up their rows."""
