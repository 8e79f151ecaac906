"""Dask arrays and data frames as partitioned tables. Dask is imported only when one is given."""

import decompose_core as dc

__all__: list[str] = []


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("engine", "dask", "decompose_dask.engine:Dask")
    registry.add("passes", "default", "decompose_dask.passes.service:Passes")
