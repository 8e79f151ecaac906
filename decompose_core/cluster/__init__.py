"""Dask arrays and data frames as partitioned tables. Dask is imported only when one is given."""

from decompose_core.cluster.source import Source
from decompose_core.cluster.survey import surveyed

__all__ = ["Source", "surveyed"]
