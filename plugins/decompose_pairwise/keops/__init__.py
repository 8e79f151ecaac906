"""Pairwise sums on KeOps, on a GPU if there is one."""

from decompose_pairwise.keops.backend import KeOps, has_gpu

__all__ = ["KeOps", "has_gpu"]
