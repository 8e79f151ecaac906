"""The functions that users call."""

from decompose_core.api.calls import decompose, evaluate, load, start

__all__ = ["decompose", "evaluate", "load", "start"]
