"""SciPy's distributions of several variables."""

import functools
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_distributions.stratified import mid_levels, sobol
from decompose_distributions.univariate import has_quantiles, is_from_scipy

_ROUNDING = 1e-9


@attrs.define(eq=False, repr=False, slots=False)
class Multivariate(dc.Distribution):
    """A frozen SciPy distribution of several variables, or of matrices read as one row each."""

    _frozen: Any = dc.option(attrs.NOTHING, "Such as scipy.stats.dirichlet([2, 3, 4]).")

    @classmethod
    def from_object(cls, candidate: Any) -> dc.Distribution | None:
        can_draw = any(hasattr(candidate, method) for method in ("rvs", "logpdf", "logpmf"))
        if not (is_from_scipy(candidate) and can_draw) or has_quantiles(candidate):
            return None
        name = type(candidate).__name__
        if name.endswith("_gen"):
            raise dc.InputError(
                "The SciPy distribution is not frozen. Call it with its parameters, as in "
                "scipy.stats.multivariate_normal([0, 0], [[1, 0], [0, 1]])."
            )
        if name == "multivariate_normal_frozen":
            return _Elliptical(candidate, candidate.mean, candidate.cov, np.inf)
        if name == "multivariate_t_frozen":
            return _Elliptical(candidate, candidate.loc, candidate.shape, candidate.df)
        return _Dirichlet(candidate) if name == "dirichlet_frozen" else cls(candidate)

    @property
    def _family(self) -> str:
        return type(self._frozen).__name__.removesuffix("_frozen")

    def __repr__(self) -> str:
        return f"{self._family} in {self.dim} dimensions"

    def _draws(self, count: int, rng: np.random.Generator) -> dc.Array:
        frozen = self._frozen
        try:
            if hasattr(frozen, "resample"):
                return np.asarray(frozen.resample(count, rng).T)
            if self._family == "dirichlet_multinomial":
                return rng.multinomial(int(np.max(frozen.n)), rng.dirichlet(frozen.alpha, count))
            draws = frozen.rvs(size=count, random_state=rng)
            return np.column_stack(draws) if isinstance(draws, tuple) else np.asarray(draws)
        except (AttributeError, TypeError, ValueError) as error:
            raise dc.InputError(
                f"SciPy cannot draw from this {self._family} ({error}). Freeze it with one valid "
                "set of parameters."
            ) from error

    @functools.cached_property
    def _shape(self) -> tuple[int, ...]:
        return self._draws(2, np.random.default_rng(0)).shape[1:]

    @property
    def dim(self) -> int:
        return int(np.prod(self._shape))

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        draws = self._draws(max(count, 2), rng)[:count]
        return draws.reshape(count, self.dim).astype(np.float64)

    @property
    def bounds(self) -> tuple[dc.Array, dc.Array]:
        if self.is_discrete:
            total = self._draws(2, np.random.default_rng(0))[0].sum()
            return np.zeros(self.dim), np.full(self.dim, float(total))
        reach = 1.0 if self._family in ("vonmises_fisher", "uniform_direction") else np.inf
        return np.full(self.dim, -reach), np.full(self.dim, reach)

    @property
    def is_discrete(self) -> bool:
        return hasattr(self._frozen, "logpmf")

    def log_density(self, at: dc.Array) -> dc.Array:
        if hasattr(self._frozen, "resample"):
            return np.asarray(self._frozen.logpdf(at.T))
        if not (self.is_discrete or hasattr(self._frozen, "logpdf")):
            return np.full(len(at), -np.inf)
        return np.array([self._log_density_of(point) for point in at])

    def _log_density_of(self, point: dc.Array) -> float:
        """One point at a time, since SciPy refuses a whole batch for one point outside."""
        log = self._frozen.logpmf if self.is_discrete else self._frozen.logpdf
        if self.is_discrete and (point != np.round(point)).any():
            return -np.inf
        try:
            value = float(
                log(point.astype(int if self.is_discrete else float).reshape(self._shape))
            )
        except (TypeError, ValueError):
            return -np.inf
        return -np.inf if np.isnan(value) else value


class _Elliptical(Multivariate):
    """The normal distribution, or Student's with finite `freedom`."""

    def __init__(self, frozen: Any, centre: dc.Array, shape: dc.Array, freedom: float) -> None:
        super().__init__(frozen)
        self._centre, self._freedom = np.asarray(centre, dtype=np.float64), freedom
        if not (np.isfinite(self._centre).all() and np.isfinite(shape).all()):
            raise dc.InputError(f"The parameters of the {self._family} must all be finite numbers.")
        spread = np.sqrt(np.diag(shape))
        units = np.where(spread > 0, spread, 1.0)
        variances, axes = np.linalg.eigh(shape / np.outer(units, units))
        kept = np.flatnonzero(variances > 1e-13)[::-1]
        self._factor = (axes[:, kept] * np.sqrt(variances[kept])).T * spread
        self._whitener = axes[:, kept] / np.sqrt(variances[kept]) / units[:, None]

    @property
    def dim(self) -> int:
        return len(self._centre)

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        from scipy import special

        rank, is_normal = len(self._factor), np.isinf(self._freedom)
        if rank <= 1:
            levels = np.tile(rng.permutation(mid_levels(count))[:, None], rank)
            unit = special.ndtri(levels) if is_normal else special.stdtrit(self._freedom, levels)
        elif is_normal:
            unit = special.ndtri(sobol(count, rank, rng))
        else:
            levels = sobol(count, rank + 1, rng)
            radii = np.sqrt(self._freedom / special.chdtri(self._freedom, levels[:, :1]))
            unit = special.ndtri(levels[:, 1:]) * radii
        return np.asarray(self._centre + unit @ self._factor)

    def log_density(self, at: dc.Array) -> dc.Array:
        return np.reshape(self._frozen.logpdf(at), len(at))

    def score(self, at: dc.Array) -> dc.Array:
        white = (at - self._centre) @ self._whitener
        if np.isfinite(self._freedom):
            squares = np.square(white).sum(axis=1, keepdims=True)
            white *= (self._freedom + white.shape[1]) / (self._freedom + squares)
        return np.asarray(-white @ self._whitener.T)

    def has_moment(self, order: float) -> bool:
        return order < self._freedom


class _Dirichlet(Multivariate):
    """Its density lives on the simplex, and its score points along it."""

    @property
    def bounds(self) -> tuple[dc.Array, dc.Array]:
        return np.zeros(self.dim), np.ones(self.dim)

    def log_density(self, at: dc.Array) -> dc.Array:
        from scipy import special

        alpha = self._frozen.alpha
        is_inside = (at >= 0).all(axis=1) & (np.abs(at.sum(axis=1) - 1) < _ROUNDING)
        logs = special.xlogy(alpha - 1, np.maximum(at, 1e-300)).sum(axis=1)
        constant = special.gammaln(alpha.sum()) - special.gammaln(alpha).sum()
        return np.where(is_inside, logs + constant, -np.inf)

    def score(self, at: dc.Array) -> dc.Array:
        slopes = (self._frozen.alpha - 1) / np.where(at > 0, at, np.inf)
        along_the_simplex = slopes - slopes.mean(axis=1, keepdims=True)
        return np.where(np.isfinite(self.log_density(at))[:, None], along_the_simplex, 0.0)
