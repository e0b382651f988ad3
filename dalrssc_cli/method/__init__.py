"""Arrays in, arrays out: samples → representation → graph → labels → subspaces."""
