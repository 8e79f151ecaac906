"""The loss as a term for each pair of units: from features, a matrix or a graph."""
