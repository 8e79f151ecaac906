"""SciPy's distributions on the line, of the classic kind and of the newer one."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_distributions.mixture import Mixture
from decompose_distributions.stratified import knots_around, mid_levels, quantile_function

# These define their own ppf, but it searches for each quantile in turn.
_SEARCHING_FAMILIES = ("norminvgauss", "kstwo", "ksone", "nct", "skewnorm")
_SEARCHED_QUANTILES = 512
_MASS_ERROR = 1e-3


def is_from_scipy(candidate: Any) -> bool:
    """Whether this is an instance of a class of `scipy.stats`, told without importing that."""
    return any(base.__module__.startswith("scipy.stats") for base in type(candidate).__mro__)


def has_quantiles(candidate: Any) -> bool:
    """True of SciPy's distributions of one variable, and of no others."""
    return hasattr(candidate, "ppf") or hasattr(candidate, "icdf")


@attrs.define(eq=False, repr=False, slots=False)
class Univariate(dc.Distribution):
    """A frozen SciPy distribution of one variable. Its samples are its quantiles."""

    _frozen: Any = dc.option(attrs.NOTHING, "Such as scipy.stats.gamma(2).")

    @classmethod
    def from_object(cls, candidate: Any) -> dc.Distribution | None:
        if isinstance(candidate, type) and hasattr(candidate, "icdf"):
            raise dc.InputError(
                f"{candidate.__name__} is a family of distributions. Call it with its parameters, "
                "as in scipy.stats.Normal(mu=0, sigma=1)."
            )
        if not (is_from_scipy(candidate) and has_quantiles(candidate)):
            return None
        if hasattr(candidate, "components"):
            return Mixture(candidate.components, candidate.weights)
        return cls(candidate)

    def __attrs_post_init__(self) -> None:
        frozen = self._frozen
        if not has_quantiles(frozen):
            raise dc.InputError(
                f"{frozen!r} is no SciPy distribution of one variable. Give one such as "
                "scipy.stats.gamma(2)."
            )
        self._family = getattr(frozen, "dist", frozen)
        self._is_classic = hasattr(frozen, "ppf")
        self._ppf = frozen.ppf if self._is_classic else frozen.icdf
        try:
            with np.errstate(all="ignore"):
                self._median = self._ppf(0.5)
        except (TypeError, ValueError):
            self._median = math.nan
        if np.ndim(self._median) or not np.isfinite(self._median):
            raise dc.InputError(
                "The SciPy distribution has missing or invalid parameters. Freeze it with one "
                "valid number for each, as in scipy.stats.gamma(2, scale=3)."
            )

    def __repr__(self) -> str:
        if not self._is_classic:
            return str(self._frozen)
        named = (f"{key}={value}" for key, value in getattr(self._frozen, "kwds", {}).items())
        given = [*map(str, getattr(self._frozen, "args", ())), *named]
        return f"{self._family.name}({', '.join(given)})"

    @property
    def dim(self) -> int:
        return 1

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        values = np.asarray(self._quantiles(mid_levels(count)), dtype=np.float64)
        if not np.isfinite(values).all():
            raise dc.InputError(
                f"Some quantiles of {self!r} are not finite numbers. Truncate the distribution, "
                "or choose milder parameters."
            )
        return rng.permutation(values)[:, None]

    @functools.cached_property
    def _quantiles(self) -> Callable[[dc.Array], dc.Array]:
        if self.is_discrete:
            return functools.partial(_step_quantiles, self._ppf)
        if not self._searches_for_quantiles():
            return self._ppf
        (lower,), (upper,) = self.bounds
        spread = float(self._ppf(0.75) - self._median)
        knots = knots_around(float(self._median), spread, lower, upper)
        with warnings.catch_warnings(action="ignore"):
            quantiles, log_total = quantile_function(self._frozen.logpdf, knots)
            if abs(log_total) < _MASS_ERROR:
                return quantiles
            # The knots stepped over a narrow peak, which the distribution function shows.
            knots = np.union1d(knots, self._ppf(mid_levels(_SEARCHED_QUANTILES)))
            quantiles, log_total = quantile_function(self._frozen.logpdf, knots)
        if not abs(log_total) < 10 * _MASS_ERROR:
            raise dc.InputError(
                f"Quadrature finds a mass of {np.exp(log_total):.3g} under the density of "
                f"{self!r}, not 1. Normalise it, or give it a ppf, or mix its peaks with Mixture."
            )
        return quantiles

    def _searches_for_quantiles(self) -> bool:
        if not self._is_classic:
            return False
        is_generic = type(self._family)._ppf.__qualname__.startswith(
            ("rv_generic.", "rv_continuous.")
        )
        return is_generic or self._family.name in _SEARCHING_FAMILIES

    @property
    def bounds(self) -> tuple[dc.Array, dc.Array]:
        lower, upper = self._frozen.support()
        if getattr(self._family, "name", "") == "vonmises":  # SciPy repeats it along the line.
            lower, upper = self._median - math.pi, self._median + math.pi
        return np.array([float(lower)]), np.array([float(upper)])

    @property
    def is_discrete(self) -> bool:
        bases = {base.__name__ for base in type(self._family).__mro__}
        return bool(bases & {"rv_discrete", "DiscreteDistribution"})

    def log_density(self, at: dc.Array) -> dc.Array:
        log = self._frozen.logpmf if self.is_discrete else self._frozen.logpdf
        with np.errstate(all="ignore"):
            logs = np.asarray(log(at[:, 0]), dtype=np.float64)
        return np.where(np.isnan(logs), -np.inf, logs)

    def has_moment(self, order: float) -> bool:
        if order < 1 or np.isfinite(self.bounds).all():
            return True
        variance = self._frozen.var if self._is_classic else self._frozen.variance
        with warnings.catch_warnings(action="ignore"):
            value = (self._frozen.mean if order < 2 else variance)()
        # SciPy also says NaN where it has no formula, and can return a divergent integral's sum.
        return bool(np.isfinite(value)) and (order < 2 or value >= 0)


def _step_quantiles(ppf: Callable[[dc.Array], dc.Array], levels: dc.Array) -> dc.Array:
    """Ask only where the answer can change: between two equal quantiles all are equal."""
    if len(levels) < 3:
        return ppf(levels)
    values = np.full(len(levels), -np.inf)
    left, right = np.array([0]), np.array([len(levels) - 1])
    values[[0, -1]] = ppf(levels[[0, -1]])
    while (is_open := (right - left > 1) & (values[left] != values[right])).any():
        left, right = left[is_open], right[is_open]
        middle = (left + right) // 2
        values[middle] = ppf(levels[middle])
        left, right = np.append(left, middle), np.append(middle, right)
    return np.maximum.accumulate(values)
