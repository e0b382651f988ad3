"""Array tools that know nothing of clustering."""
