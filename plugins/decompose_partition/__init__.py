"""Solvers that assign whole rows to groups."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("solver", "auto", "decompose_partition.auto:Auto")
    registry.add("solver", "assign", "decompose_partition.assign:Assign")
    registry.add("solver", "exchange", "decompose_partition.search:Exchange")
    registry.add("solver", "intervals", "decompose_partition.intervals:Intervals")
    registry.add("solver", "prove", "decompose_partition.bounds.solver:Prove")
    registry.add("clashes", "default", "decompose_partition.clashes.finder:Clashes")
