"""The population: a table, or a probability distribution."""

from decompose_core.model.targets.base import Distribution, Table, Target
