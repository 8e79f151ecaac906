"""The population: a table, or a probability distribution."""

from decompose_core.targets.base import Distribution, Table, Target
from decompose_core.targets.density import Density
from decompose_core.targets.distributions import Mixture, as_distribution

__all__ = ["Density", "Distribution", "Mixture", "Table", "Target", "as_distribution"]
