"""What is wanted: the population, the loss, the sizes and the rules. No algorithm lives here."""

from decompose_core.model.problem import Problem
from decompose_core.model.rules import Rules
from decompose_core.model.sizes import Sizes
