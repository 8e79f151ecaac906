"""The best split of one column into intervals."""

from decompose_partition.intervals.solver import Intervals

__all__ = ["Intervals"]
