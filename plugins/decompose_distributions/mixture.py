"""A weighted mixture of distributions."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_distributions.fresh import fresh_sample, sampling_doubts
from decompose_distributions.stratified import mid_levels, systematic_sample

_MERGED_QUANTILES = 2**16


class Mixture(dc.Distribution):
    """A weighted mixture of distributions that have the same number of columns.

    Args:
        components: Frozen SciPy distributions, mixtures or densities.
        weights: One proportion for each, scaled to sum to 1. Equal by default.
    """

    def __init__(self, components: Sequence[Any], weights: Sequence[float] | None = None) -> None:
        self.components = _read_components(components)
        self.weights = _read_weights(weights, len(self.components))
        self._parts = [(c, w) for c, w in zip(self.components, self.weights, strict=True) if w]

    def __repr__(self) -> str:
        return f"Mixture({list(self.components)}, {self.weights.tolist()})"

    @property
    def dim(self) -> int:
        return self.components[0].dim

    def sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        if self.dim == 1:
            return rng.permutation(self._quantiles(count, rng))[:, None]
        return self._pool_draws([part.sample for part in self.components], count, rng)

    def _fresh_sample(self, count: int, rng: np.random.Generator) -> dc.Array:
        if self.dim == 1:
            return self.sample(count, rng)
        return self._pool_draws(
            [functools.partial(fresh_sample, part) for part in self.components], count, rng
        )

    def _sampling_doubts(self) -> tuple[str, ...]:
        return tuple(doubt for part, _ in self._parts for doubt in sampling_doubts(part))

    def _pool_draws(
        self, samplers: list[Callable[..., dc.Array]], count: int, rng: np.random.Generator
    ) -> dc.Array:
        counts = np.bincount(
            systematic_sample(self.weights, count, rng), minlength=len(self.weights)
        )
        draws = [draw(int(n), rng) for draw, n in zip(samplers, counts, strict=True) if n]
        return rng.permutation(np.concatenate([np.empty((0, self.dim)), *draws]))

    def _quantiles(self, count: int, rng: np.random.Generator) -> dc.Array:
        """Merging the components' own quantiles never puts a point in a gap between them."""
        total = max(4 * count, _MERGED_QUANTILES) if count < 2**18 else count
        counts = [int(np.ceil(weight * total)) for _, weight in self._parts]
        parts = list(zip(self._parts, counts, strict=True))
        values = np.concatenate([np.sort(part.sample(n, rng)[:, 0]) for (part, _), n in parts])
        masses = np.concatenate([np.full(n, weight / n) for (_, weight), n in parts])
        order = np.argsort(values, kind="stable")
        return values[order[np.searchsorted(np.cumsum(masses[order]), mid_levels(count))]]

    @property
    def bounds(self) -> tuple[dc.Array, dc.Array]:
        lowers, uppers = zip(*(part.bounds for part, _ in self._parts), strict=True)
        return np.min(lowers, axis=0), np.max(uppers, axis=0)

    @property
    def is_discrete(self) -> bool:
        return any(part.is_discrete for part, _ in self._parts)

    @property
    def _component_weights(self) -> tuple[float, ...]:
        return tuple(self.weights)

    def _log_terms(self, at: dc.Array) -> dc.Array:
        return np.stack([np.log(w) + c.log_density(at) - c.log_normaliser for c, w in self._parts])

    def log_density(self, at: dc.Array) -> dc.Array:
        return np.asarray(np.logaddexp.reduce(self._log_terms(at), axis=0))

    def score(self, at: dc.Array) -> dc.Array:
        terms = self._log_terms(at)
        total = np.logaddexp.reduce(terms, axis=0)
        parts = np.exp(terms - np.where(np.isfinite(total), total, 0))
        scores = np.stack([part.score(at) for part, _ in self._parts])
        return np.asarray(np.einsum("cm,cmd->md", parts, scores))

    def has_moment(self, order: float) -> bool:
        return all(part.has_moment(order) for part, _ in self._parts)


def _read_components(given: Any) -> tuple[dc.Distribution, ...]:
    if not isinstance(given, Sequence | np.ndarray) or not len(given):
        raise dc.InputError(
            "A Mixture needs a list of one or more distributions as its components."
        )
    components = []
    for position, each in enumerate(given):
        try:
            components.append(dc.create("target", each))
        except dc.InputError as error:
            raise dc.InputError(
                f"Component {position} of the Mixture is not a distribution that can be used, as "
                f"scipy.stats.norm(0, 1) is. {error}"
            ) from None
    if len({component.dim for component in components}) > 1:
        raise dc.InputError(
            f"The components of the Mixture have {[c.dim for c in components]} dimensions. Give "
            "them all the same number."
        )
    return tuple(components)


def _read_weights(given: Any, count: int) -> dc.Array:
    try:
        weights = np.ones(count) if given is None else np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise dc.InputError(f"The weights of a Mixture must be numbers, not {given!r}.") from None
    if weights.shape != (count,):
        raise dc.InputError(
            f"The Mixture has {count} components and {weights.size} weights. Give a flat list "
            "with one weight for each."
        )
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise dc.InputError(
            f"The weights of the Mixture are {weights.tolist()}. Make them finite, with none "
            "negative and at least one above 0."
        )
    weights /= weights.max()
    return np.asarray(weights / weights.sum())
