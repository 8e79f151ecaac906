"""Splits under any mix of rules, and diverse splits, by swapping rows between groups."""

from .solver import Exchange

__all__ = ["Exchange"]
