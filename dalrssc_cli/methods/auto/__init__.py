"""Clustering with no settings to choose: many members cluster the samples, and vote."""
