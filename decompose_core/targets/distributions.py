"""SciPy's frozen distributions, and mixtures, as targets."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from decompose_core.arrays import Array
from decompose_core.errors import InputError
from decompose_core.targets.base import Distribution


def as_distribution(candidate: Any) -> Distribution | None:
    """The target for a distribution, or None for anything else."""
    if isinstance(candidate, Distribution):
        return candidate
    if not type(candidate).__module__.startswith("scipy.stats") and not hasattr(
        type(candidate), "rvs"
    ):
        return None
    if hasattr(candidate, "ppf"):
        return _Univariate(candidate)
    if hasattr(candidate, "rvs"):
        return _Multivariate(candidate)
    return None


@attrs.frozen(eq=False)
class _Univariate(Distribution):
    frozen: Any

    def __attrs_post_init__(self) -> None:
        try:
            median = self.frozen.ppf(0.5)
        except TypeError:
            median = math.nan
        if np.ndim(median) or not np.isfinite(median):
            raise InputError(
                "The SciPy distribution has missing or invalid parameters. Freeze it with one "
                "valid number for each, as in scipy.stats.gamma(2, scale=3)."
            )

    @property
    def dim(self) -> int:
        return 1

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        quantiles = self.frozen.ppf((np.arange(count) + 0.5) / count)
        return rng.permutation(np.asarray(quantiles, dtype=np.float64))[:, None]

    @property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = self.frozen.support()
        return np.array([float(lower)]), np.array([float(upper)])

    @property
    def is_discrete(self) -> bool:
        return type(getattr(self.frozen, "dist", self.frozen)).__mro__[-3].__name__ == "rv_discrete"

    def log_density(self, at: Array) -> Array:
        log = self.frozen.logpmf if self.is_discrete else self.frozen.logpdf
        return np.asarray(log(at[:, 0]))

    def has_moment(self, order: float) -> bool:
        return order < 1 or bool(np.isfinite(self.frozen.stats("m" if order < 2 else "v")))


@attrs.frozen(eq=False)
class _Multivariate(Distribution):
    frozen: Any

    @property
    def dim(self) -> int:
        return int(np.size(self.frozen.rvs(random_state=0)))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.reshape(self.frozen.rvs(count, random_state=rng), (count, -1)).astype(float)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return np.full(self.dim, -np.inf), np.full(self.dim, np.inf)

    def log_density(self, at: Array) -> Array:
        return np.reshape(self.frozen.logpdf(at), len(at))


class Mixture(Distribution):
    """A weighted mixture of distributions of one dimension."""

    def __init__(self, components: Sequence[Any], weights: Sequence[float] | None = None) -> None:
        raise NotImplementedError
