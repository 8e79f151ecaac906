"""What a rule asks of a split, as arrays. Solvers know these terms, and no rule."""

from decompose_core.model.terms.base import Term
from decompose_core.model.terms.common import Common
from decompose_core.model.terms.graphs import Connected, Cover, Merge, Pairs
from decompose_core.model.terms.linear import Assignment, Load
from decompose_core.model.terms.other import Custom, Pin, Quota
from decompose_core.model.terms.requirement import Requirement

__all__ = [
    "Assignment",
    "Common",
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
