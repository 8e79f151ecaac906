"""The right answers for `paper.py`, and scores of a result, in NumPy and SciPy alone."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import stats

import decompose_core as dc
from decompose_cli import examples

ELO_BINS = 2000


@attrs.frozen
class Case:
    """A problem with its least objective and the variance of each column of its target."""

    target: Callable[[], Any]
    settings: Mapping[str, Any]
    optimum: float
    variances: dc.Array

    def objective_error(self, result: dc.Result) -> float:
        found = objective(result.points, result.weights, result.labels, self.settings)
        return (found - self.optimum) / abs(self.optimum)

    def variance_error(self, result: dc.Result) -> float:
        """That of the column which is furthest off."""
        errors = _variances(result.points, result.weights) / self.variances - 1
        return float(errors[np.abs(errors).argmax()])


def objective(points: dc.Array, weights: dc.Array, labels: dc.Array, settings: Mapping) -> float:
    loss, cost, total = settings.get("loss", "variance"), settings.get("share_cost"), 0.0
    signs = loss["feature_weights"] if isinstance(loss, Mapping) else 1
    for group in np.unique(labels):
        x, w = points[labels == group], weights[labels == group]
        own = _elo(x[:, 0], w) if loss == "elo" else 2 * np.sum(signs * _variances(x, w))
        total += w.sum() * own + (cost["theta"] / w.sum() ** cost["beta"] if cost else 0)
    return float(total)


def _variances(points: dc.Array, weights: dc.Array) -> dc.Array:
    offsets = points - np.average(points, axis=0, weights=weights)
    return np.asarray(np.average(offsets**2, axis=0, weights=weights))


def _elo(strengths: dc.Array, weights: dc.Array) -> float:
    """Narrow bins of log-strength stand at their means, which is good to about 1e-5."""
    logs = np.log(strengths)
    bins = np.unique(np.round(ELO_BINS * logs / np.ptp(logs)), return_inverse=True)[1]
    masses = np.bincount(bins, weights)
    x = np.exp(np.bincount(bins, weights * logs) / masses)
    return float(masses @ (x / (x + x[:, None]) - 0.5) ** 2 @ masses / masses.sum() ** 2)


def share_error(result: dc.Result, best: Sequence[float]) -> float:
    return float(np.abs(np.sort(np.bincount(result.labels, result.weights)) - sorted(best)).max())


def league_cut(result: dc.Result) -> float:
    """Halfway between two leagues, or infinite if they overlap."""
    low, high = sorted((result.points[result.labels == group] for group in (0, 1)), key=np.mean)
    return float(low.max() + high.min()) / 2 if low.max() <= high.min() else np.inf


def gap_in_means(result: dc.Result) -> float:
    """The widest gap between the groups' means of the first column, in standard deviations."""
    masses = np.bincount(result.labels, result.weights)
    means = np.bincount(result.labels, result.weights * result.points[:, 0]) / masses
    return float(np.ptp(means) / np.sqrt(_variances(result.points, result.weights)[0]))


def outside_tails_and_bulk(result: dc.Result) -> float:
    is_bulk = np.abs(np.log(result.points[:, 0]) - 5.8) < 1
    return float(result.weights @ (result.labels != is_bulk))


def example(name: str) -> Case:
    found = examples.EXAMPLES[name]
    variances = _moments(found.target)[1]
    return Case(
        lambda: examples.arguments(name)["target"], found.settings, found.optimum, variances
    )


def _moments(spec: Mapping[str, Any]) -> tuple[dc.Array, dc.Array]:
    """The exact mean and variance of each column."""
    if "components" in spec:
        means, variances = np.transpose([_moments(each) for each in spec["components"]], (1, 0, 2))
        mean = spec["weights"] @ means
        return mean, spec["weights"] @ (variances + (means - mean) ** 2)
    if "cov" in spec:
        return np.array(spec["mean"]), np.diag(spec["cov"])
    parameters = dict(spec)
    frozen = getattr(stats, parameters.pop("distribution"))(**parameters)
    return np.array([frozen.mean()]), np.array([frozen.var()])


def tails_and_bulk() -> Case:
    peaks = [stats.lognorm(0.05, scale=np.exp(centre)) for centre in (3.5, 5.8, 8.1)]
    levels = [(np.arange(count) + 0.5) / count for count in (2000, 6000, 2000)]
    points = np.concatenate([peak.ppf(at) for peak, at in zip(peaks, levels, strict=True)])[:, None]
    settings = {"loss": "elo", "shares": [0.4, 0.6]}
    best = objective(
        points, np.full(10**4, 1e-4), np.repeat([0, 1, 0], [2000, 6000, 2000]), settings
    )
    return Case(lambda: dc.Mixture(peaks, [0.2, 0.6, 0.2]), settings, best, points.var(axis=0))


def other_targets() -> Iterator[tuple[str, Case]]:
    # On the line the best groups are intervals, and x f_a(x) = a f_(a+1)(x) gives their means.
    means = 4 * 3 * 2.5 * np.diff(stats.gamma.cdf(stats.gamma.ppf(np.linspace(0, 1, 5), 2.5), 3.5))
    gamma = stats.gamma(2.5, scale=3)
    optimum = 2 * (gamma.var() - means.var())
    yield "gamma, 4 groups", Case(lambda: gamma, {"k": 4}, optimum, np.array([gamma.var()]))

    centres, spreads = np.array([[0, 0, 0], [4, 1, -2], [-1, 5, 3]]), [[1, 2, 1], [2, 1, 1], 1.5]
    parts = [
        stats.multivariate_normal(centre, np.square(spread))
        for centre, spread in zip(centres, spreads, strict=True)
    ]
    normals = _normal_points(3)
    which = np.searchsorted([0.5, 0.75], (np.arange(len(normals)) + 0.5) / len(normals))
    points = centres[which] + normals * np.sqrt([np.diag(part.cov) for part in parts])[which]
    mixture = dc.Mixture(parts, [0.5, 0.25, 0.25])
    yield "mixture in 3 dimensions, 3 groups", _by_lloyd(lambda: mixture, points, 3)

    far = stats.multivariate_normal([1e6, -3e4], [[0.09, -0.03], [-0.03, 0.04]])
    points = far.mean + _normal_points(2) @ np.linalg.cholesky(far.cov).T
    yield "normal at (10⁶, −3·10⁴), 4 groups", _by_lloyd(lambda: far, points, 4)

    def banana(at: dc.Array) -> dc.Array:
        return np.asarray(7 - at[:, 0] ** 2 / 8 - (at[:, 1] - at[:, 0] ** 2 / 4) ** 2 / 2)

    x, y = _normal_points(2).T
    points = np.column_stack([2 * x, y + x**2])
    yield "curved log-density, 3 groups", _by_lloyd(lambda: dc.Density(banana, dim=2), points, 3)


def _normal_points(dim: int) -> dc.Array:
    return np.asarray(stats.norm.ppf(stats.qmc.Sobol(dim, rng=1).random_base2(15)))


def _by_lloyd(target: Callable[[], Any], points: dc.Array, k: int, starts: int = 8) -> Case:
    """The best of several runs of Lloyd's algorithm, with a price that levels each group."""
    rng, centred = np.random.default_rng(0), points - points.mean(axis=0)
    weights, found = np.full(len(points), 1 / len(points)), []
    for _ in range(starts):
        centres, prices = rng.choice(centred, k), np.zeros((k, 1))
        for _ in range(60):
            costs = (centres**2).sum(axis=1, keepdims=True) - 2 * centres @ centred.T
            for _, group in itertools.product(range(3), range(k)):
                rival = np.delete(costs - prices, group, axis=0).min(axis=0)
                prices[group] = np.quantile(costs[group] - rival, 1 / k)
            labels = (costs - prices).argmin(axis=0)
            centres = np.array([centred[labels == group].mean(axis=0) for group in range(k)])
        if np.ptp(np.bincount(labels, weights)) < 1e-3:
            found.append(objective(centred, weights, labels, {}))
    return Case(target, {"k": k}, min(found), points.var(axis=0))
