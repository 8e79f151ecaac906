"""A distribution known only by its log-density."""

import functools
import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_distributions import stratified
from decompose_distributions.sampler import tempering

_OWN_DRAWS = 2**17
_NEGLIGIBLE_LOG = 300
_EFFORTS = (0.1, 100)


class Density(dc.Distribution):
    """A distribution given by a log-density, which need not be normalised.

    Args:
        log_density: Takes points of shape (n, d) and returns n values, −inf outside the support.
        dim: d, the number of columns.
        score: The gradient of `log_density`, of shape (n, d). Finite differences by default.
        sample: `sample(n, rng)` returns n draws. By default they are found from `log_density`
            by tempered sequential Monte Carlo, once.
        bounds: `(lower, upper)`, each one number or one for each column, or a list with one
            `(lower, upper)` for each column. The functions are called only inside them.
        effort: How much work goes into finding draws without `sample`, as a multiple of the usual.
    """

    _log_density: Callable[[dc.Array], dc.Array]
    _score: Callable[[dc.Array], dc.Array] | None
    _sample: Callable[..., dc.Array] | None
    _lower: dc.Array
    _upper: dc.Array
    _effort: float

    def __init__(
        self,
        log_density: Callable[[dc.Array], dc.Array],
        dim: int = 1,
        score: Callable[[dc.Array], dc.Array] | None = None,
        sample: Callable[..., dc.Array] | None = None,
        bounds: Any = None,
        effort: float = 1.0,
    ) -> None:
        is_number = isinstance(effort, numbers.Real) and not isinstance(effort, bool)
        if not is_number or not _EFFORTS[0] <= effort <= _EFFORTS[1]:
            raise dc.InputError(
                f"effort must be from {_EFFORTS[0]} to {_EFFORTS[1]}, not {effort!r}."
            )
        if isinstance(dim, bool) or not isinstance(dim, numbers.Integral) or dim < 1:
            raise dc.InputError(f"dim must be a whole number of columns, 1 or more, not {dim!r}.")
        for name, given in (("log_density", log_density), ("score", score), ("sample", sample)):
            if not callable(given) and (given is not None or name == "log_density"):
                raise dc.InputError(f"{name} must be a function, not a {type(given).__name__}.")
        self._log_density, self._score, self._sample = log_density, score, sample
        self._effort = float(effort)
        self._lower, self._upper = _read_bounds(bounds, int(dim))

    def __repr__(self) -> str:
        return f"Density({getattr(self._log_density, '__name__', '...')}, dim={self.dim})"

    @property
    def dim(self) -> int:
        return len(self._lower)

    @property
    def bounds(self) -> tuple[dc.Array, dc.Array]:
        return self._lower, self._upper

    @property
    def log_normaliser(self) -> float:
        return self._quadrature[1] if self.dim == 1 else self._tempered.log_total

    def log_density(self, at: dc.Array) -> dc.Array:
        logs = np.full(len(at), -np.inf)
        inside = ((at > self._lower) & (at < self._upper)).all(axis=1)
        if inside.any():
            points = at[inside]
            logs[inside] = _call_checked(
                "log_density", self._log_density, (points,), (len(points),)
            )
        if not (is_valid := logs < np.inf).all():
            raise dc.InputError(
                f"log_density gives {logs[~is_valid][0]} at {at[~is_valid][0].tolist()}. Return "
                "-inf outside the support, or give bounds=."
            )
        return logs

    def score(self, at: dc.Array) -> dc.Array:
        if self._score is None:
            return super().score(at)
        scores, inside = np.zeros(at.shape), np.isfinite(self.log_density(at))
        if inside.any():
            scores[inside] = _call_checked("score", self._score, (at[inside],), at[inside].shape)
        if not (is_valid := np.isfinite(scores).all(axis=1)).all():
            raise dc.InputError(
                f"score is not finite at {at[~is_valid][0].tolist()}. Correct it, or leave it out."
            )
        return scores

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        levels = stratified.mid_levels(count)
        if self.dim == 1 and self._sample is None:
            return rng.permutation(self._quadrature[0](levels))[:, None]
        if self._sample is not None and count > _OWN_DRAWS:
            return self._own_draws(count, rng)
        if self.dim > 1:
            levels += (rng.random(count) - 0.5) / max(count, 1)
        chosen = np.minimum((levels * len(self._pool)).astype(np.int64), len(self._pool) - 1)
        return np.asarray(self._pool[rng.permutation(chosen)])

    def _fresh_sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        if self._sample is not None:
            return self._own_draws(count, rng)
        if self.dim == 1:
            return self.sample(count, rng)
        return np.resize(rng.permutation(self._tempered.later), (count, self.dim))

    def _sampling_doubts(self) -> tuple[str, ...]:
        if self._sample is not None or not (doubt := self._tempered.doubt):
            return ()
        return (
            f"The draws from {self!r} may not follow it: {doubt}. Raise its effort from "
            f"{self._effort:g}, or give it sample=, such as draws from a sampler that suits it.",
        )

    def has_moment(self, order: float) -> bool:
        return order < self._tail_index(self._pool) - 0.01

    def _tail_index(self, draws: dc.Array) -> float:
        """The t for which the density falls like ‖x‖^−(t + d), judged far out along rays."""
        low, centre, high = np.quantile(draws[:: 1 + len(draws) // 4096], [0.25, 0.5, 0.75], axis=0)
        rays = np.random.default_rng(0).normal(size=(32, self.dim)) * (high - low)
        peak = self.log_density(draws[:: 1 + len(draws) // 64]).max()
        try:
            near, far = (self.log_density(centre + reach * rays) for reach in (1e5, 1e6))
        except dc.InputError:
            return np.inf
        counts = far > peak - _NEGLIGIBLE_LOG
        return float(np.min(near[counts] - far[counts], initial=np.inf) / np.log(10) - self.dim)

    @functools.cached_property
    def _tempered(self) -> tempering.Draws:
        draws = tempering.tempered_draws(self.log_density, *self.bounds, self._effort)
        if self._tail_index(draws.points) < 0.01:
            raise tempering.no_finite_mass()
        return draws

    @functools.cached_property
    def _pool(self) -> dc.Array:
        if self._sample is None:
            return stratified.sort_spatially(self._tempered.points)
        draws = self._own_draws(_OWN_DRAWS, np.random.default_rng(0))
        self.log_density(draws[:1024])
        return stratified.sort_spatially(draws)

    @functools.cached_property
    def _quadrature(self) -> tuple[Callable[[dc.Array], dc.Array], float]:
        """In one dimension the draws only show where the mass is, and quadrature weighs it."""
        draws = self._pool[:, 0]
        (lower,), (upper,) = self.bounds
        wide = stratified.knots_around(draws[len(draws) // 2], draws.std(), lower, upper)
        reach = 2 * (draws[-1] - draws[0])
        wide = wide[(wide > draws[0] - reach) & (wide < draws[-1] + reach)]
        knots = np.unique(np.concatenate([wide, draws[::16], draws[:64], draws[-64:]]))
        return stratified.quantile_function(lambda x: self.log_density(x[:, None]), knots)

    def _own_draws(self, count: int, rng: np.random.Generator) -> dc.Array:
        assert self._sample is not None
        sample = _with_generator(self._sample, rng)
        draws = _call_checked("sample", sample, (count,), (count, self.dim))
        if not (np.isfinite(draws) & (draws >= self._lower) & (draws <= self._upper)).all():
            raise dc.InputError("sample gives points that are not finite or not within the bounds.")
        return draws


def _with_generator(sample: Callable[..., dc.Array], rng: Any) -> Callable[[int], dc.Array]:
    """Also suits a function of n alone, and SciPy's `rvs`."""
    try:
        parameters = list(inspect.signature(sample).parameters)
    except (TypeError, ValueError):
        parameters = []
    if "random_state" in parameters:
        return lambda count: sample(count, random_state=rng)
    if parameters[:1] == ["rng"]:
        return lambda count: sample(rng, count)
    return sample if len(parameters) == 1 else lambda count: sample(count, rng)


def _call_checked(
    name: str, function: Callable, arguments: tuple, shape: tuple[int, ...]
) -> dc.Array:
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(*arguments), dtype=np.float64)
    except (ArithmeticError, IndexError, TypeError, ValueError) as error:
        raise dc.InputError(
            f"The Density's {name} failed ({type(error).__name__}: {error}). It works on many "
            f"points at once and must return an array of shape {shape}. Check it, and dim=."
        ) from error
    if np.squeeze(values).shape != tuple(length for length in shape if length != 1):
        raise dc.InputError(
            f"The Density's {name} returned shape {values.shape}, and must return {shape}: one "
            "result for each point. Check its axis= arguments, and dim=."
        )
    return values.reshape(shape)


def _read_bounds(given: Any, dim: int) -> tuple[dc.Array, dc.Array]:
    if given is None:
        return np.full(dim, -np.inf), np.full(dim, np.inf)
    # Two pairs can be read both ways. A list of tuples is by column, as in scipy.optimize.
    is_pairs = isinstance(given, list) and all(isinstance(each, tuple) for each in given)
    for by_column in (is_pairs, not is_pairs):
        try:
            lower, upper = zip(*given, strict=True) if by_column else given
            lower, upper = _side(lower, -np.inf, dim), _side(upper, np.inf, dim)
        except (TypeError, ValueError):
            continue
        if (lower < upper).all():
            return lower, upper
    raise dc.InputError(
        f"bounds cannot be {given!r}. Give (lower, upper) with lower below upper, each one number "
        f"or a list of {dim}."
    )


def _side(given: Any, absent: float, dim: int) -> dc.Array:
    values = [absent if value is None else float(value) for value in np.ravel(given)]
    return np.broadcast_to(values, dim).copy()
