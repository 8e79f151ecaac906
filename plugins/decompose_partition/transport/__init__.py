"""Optimal transport from many rows to K groups, by K prices. Importing this imports numba."""

from .exact import Assignment, assign_counts, assign_masses

__all__ = ["Assignment", "assign_counts", "assign_masses"]
