"""The functions that users call."""

from decompose_core.api.calls import audit, decompose, draws, evaluate, load, rounds, start

__all__ = ["audit", "decompose", "draws", "evaluate", "load", "rounds", "start"]
