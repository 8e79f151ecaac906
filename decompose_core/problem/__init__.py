"""What is wanted: the population, the loss, the sizes and the rules. No algorithm lives here."""

from decompose_core.problem.problem import Problem
from decompose_core.problem.rules import Rules
from decompose_core.problem.sizes import Sizes

__all__ = ["Problem", "Rules", "Sizes"]
