"""Passes over a table that lives in partitions. An `Engine` runs them."""

from decompose_core.distributed.source import Source
from decompose_core.distributed.survey import surveyed

__all__ = ["Source", "surveyed"]
