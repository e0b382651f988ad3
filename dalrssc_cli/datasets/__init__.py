"""Where samples come from: named data sets and users' files."""
