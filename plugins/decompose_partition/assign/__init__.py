"""Similar groups by exact transport, alternated with the groups' costs."""

from .solver import Assign

__all__ = ["Assign"]
