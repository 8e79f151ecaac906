"""Sums of a kernel in less than quadratic time: by features, a grid, or random pairs."""
