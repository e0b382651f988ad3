"""Where samples come from: named data sets, users' files, partitions and features."""
