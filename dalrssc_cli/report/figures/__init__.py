"""Figures of scores and of single fits."""
