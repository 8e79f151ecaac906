"""A distribution known only by its log-density."""

from decompose_core.targets.base import Distribution


class Density(Distribution):
    """A distribution given by a log-density, which need not be normalised."""
