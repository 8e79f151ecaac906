"""The functions that users call."""

from decompose_core.api.calls import audit, decompose, evaluate, load, start

__all__ = ["audit", "decompose", "evaluate", "load", "start"]
