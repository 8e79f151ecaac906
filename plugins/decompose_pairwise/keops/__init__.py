"""Pairwise sums on KeOps, on a GPU if there is one."""

from decompose_pairwise.keops.backend import KeOps, working_gpu

__all__ = ["KeOps", "working_gpu"]
