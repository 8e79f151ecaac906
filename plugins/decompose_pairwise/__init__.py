"""Lazy pairwise sums on NumPy, numba and KeOps."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("backend", "auto", "decompose_pairwise.auto:Auto")
    registry.add("backend", "numpy", "decompose_pairwise.blocked:NumPy")
    registry.add("backend", "numba", "decompose_pairwise.jitted:Numba")
    registry.add("backend", "keops", "decompose_pairwise.keops:KeOps")
    registry.add("kernels", "default", "decompose_pairwise.approximations.service:Kernels")
