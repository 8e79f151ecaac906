"""Similar moments in every group."""

import attrs
import numpy as np

import decompose_core as dc

_REFERENCE_POINTS = 2**15
_FREE_PART = 0.8


@attrs.frozen(eq=False)
class _Powers:
    """Powers of the standardised columns, each scaled to a standard deviation of 1."""

    columns: dc.Array
    exponents: dc.Array
    centres: dc.Array
    spreads: dc.Array
    units: dc.Array

    def _standard(self, points: dc.Array) -> dc.Array:
        return np.asarray((points[:, self.columns] - self.centres) / self.spreads)

    def values(self, points: dc.Array) -> dc.Array:
        return np.asarray(_power(self._standard(points), self.exponents) / self.units)

    def slopes(self, points: dc.Array) -> dc.Array:
        lower = _power(self._standard(points), self.exponents - 1)
        return np.asarray(lower * (self.exponents / (self.spreads * self.units)))


@attrs.frozen
class Moments(dc.ConstraintPenalty):
    """Keeps the groups' means, and higher moments if asked, close to one another."""

    order: int = dc.option(1, "The highest moment: 1 for means, 2 for variances too, up to 4.")
    columns: tuple[int, ...] | None = dc.option(
        None, "The positions, from 0, of the columns to match. All of them by default."
    )
    tolerance: float = dc.option(0.01, "The largest gap between groups, in standard deviations.")

    def __attrs_post_init__(self) -> None:
        if self.order not in (1, 2, 3, 4):
            raise dc.InputError(f"The order of moments must be 1 to 4, not {self.order}.")
        if not 0 < self.tolerance < np.inf:
            raise dc.InputError(f"tolerance must be finite and above 0, not {self.tolerance}.")

    def prepare(self, target: dc.Target, groups: dc.Groups, rng: np.random.Generator) -> _Powers:
        chosen = range(target.dim) if self.columns is None else self.columns
        if not chosen or not all(0 <= column < target.dim for column in chosen):
            raise dc.InputError(
                f"The columns of moments are {list(chosen)}. Give one or more positions from 0 to "
                f"{target.dim - 1}."
            )
        population = _population(target, groups)
        points, weights = population.points[:, chosen], population.weights
        spreads = _deviations(points, weights)
        powers = _Powers(
            np.tile(chosen, self.order),
            np.repeat(np.arange(1, self.order + 1), len(chosen)),
            np.tile(weights @ points, self.order),
            np.tile(np.where(np.ptp(points, axis=0) > 0, spreads, np.inf), self.order),
            np.ones(1),
        )
        units = _deviations(powers.values(population.points), weights)
        return attrs.evolve(powers, units=np.where(units > 1e-9, units, 1.0))

    def matched_values(self, points: dc.Array, prepared: _Powers) -> dc.Array:
        return prepared.values(points)

    def evaluate(self, groups: dc.Groups, prepared: _Powers) -> dc.PenaltyValue:
        """½ Σ p_k p_l (what the gap between k and l has beyond most of the tolerance)²."""
        shares, means = groups.shares / groups.shares.sum(), _means(groups, prepared)
        pulls, costs = np.empty(means.shape), np.empty(len(means))
        free = _FREE_PART * self.tolerance
        for group, own in enumerate(means):
            excess = own - means - np.clip(own - means, -free, free)
            pulls[group], costs[group] = 2 * shares @ excess, shares @ np.square(excess).sum(axis=1)
        by_power = pulls[groups.labels] * prepared.slopes(groups.points)
        d_points = by_power @ np.eye(groups.points.shape[1])[prepared.columns]
        d_points *= (groups.masses / groups.masses.sum())[:, None]
        return dc.PenaltyValue(float(shares @ costs) / 2, d_points, costs - shares @ costs)

    def violation(self, groups: dc.Groups, prepared: _Powers) -> float:
        return float(np.ptp(_means(groups, prepared)[groups.shares > 0], axis=0).max())


def _population(target: dc.Target, groups: dc.Groups) -> dc.Measure:
    """The same points on every call, so that every judge uses the same standard deviations."""
    if isinstance(target, dc.Table):
        return groups.pooled.on(target.points, target.weights)
    return groups.pooled.on(target.sample(_REFERENCE_POINTS, np.random.default_rng(0)))


def _means(groups: dc.Groups, powers: _Powers) -> dc.Array:
    weighted = powers.values(groups.points).T * groups.masses
    sums = np.array([np.bincount(groups.labels, row, len(groups)) for row in weighted])
    return np.asarray((sums / np.where(groups.shares > 0, groups.shares, 1)).T)


def _deviations(values: dc.Array, weights: dc.Array) -> dc.Array:
    return np.sqrt(weights @ np.square(values - weights @ values))


def _power(values: dc.Array, exponents: dc.Array) -> dc.Array:
    """Whole powers by multiplication, which is many times faster than `**` on an array of them."""
    result = np.ones(values.shape)
    for done in range(exponents.max()):
        result *= np.where(exponents > done, values, 1.0)
    return result
