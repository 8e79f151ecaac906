"""What a rule asks of a split, as arrays. Solvers know these terms, and no rule."""

from decompose_core.model.terms import (
    Assignment,
    Connected,
    Cover,
    Custom,
    Load,
    Merge,
    Pairs,
    Pin,
    Quota,
    Requirement,
    Term,
)

__all__ = [
    "Assignment",
    "Connected",
    "Cover",
    "Custom",
    "Load",
    "Merge",
    "Pairs",
    "Pin",
    "Quota",
    "Requirement",
    "Term",
]
