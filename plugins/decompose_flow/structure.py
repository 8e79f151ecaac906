"""The paper's structural results, as checks on a finished split."""

import itertools

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.chart import Chart
from decompose_flow.scores import Kde

_FITTED_POINTS = 2000
_TESTED_POINTS = 1500
_HULL_TESTS = 100
_PROBES = 16
_BANDWIDTHS = 2.0
_NEGLIGIBLE_PART = 0.1


@attrs.frozen
class Finding:
    """The outcome of a check. It is true if the property holds.

    Attributes:
        pairs: The pairs of groups that break it.
        coverage: For each group, the part of its points that lie in its (δ, c)-interior support.
            An empty support cannot break anything, so look at this when you choose δ or c.
    """

    pairs: tuple[tuple[int, int], ...]
    coverage: tuple[float, ...]

    def __bool__(self) -> bool:
        return not self.pairs


def disjoint_supports(
    result: dc.Result, delta: float | None = None, c: float | None = None
) -> Finding:
    """Whether no point lies in the (δ, c)-interior supports of two groups.

    A group's support holds the points within δ of which its estimated density stays above c.

    Args:
        result: Any split.
        delta: δ, in the units of `result.points`. By default two bandwidths of the estimate in
            each direction, which is as far as it blurs a border.
        c: The density that counts as none. By default a tenth of the group's median density.
    """
    _, inside, coverage = _supports(result, delta, c)
    pairs = itertools.combinations(range(len(inside)), 2)
    return Finding(tuple((i, j) for i, j in pairs if (inside[i] & inside[j]).any()), coverage)


def convex_in_pairs(
    result: dc.Result, delta: float | None = None, c: float | None = None
) -> Finding:
    """Whether no group's support reaches into the convex hull of another's.

    In each pair (i, j) of the finding, j reaches into the hull of i. The arguments are those of
    `disjoint_supports`.
    """
    points, inside, coverage = _supports(result, delta, c)
    points = Chart.linear(points).inward(points)
    pairs = itertools.permutations(range(len(inside)), 2)
    broken = ((i, j) for i, j in pairs if _reaches_into(points[inside[j]], points[inside[i]]))
    return Finding(tuple(broken), coverage)


def _supports(
    result: dc.Result, delta: float | None, c: float | None
) -> tuple[dc.Array, dc.Array, tuple[float, ...]]:
    """Some of the result's points, which supports hold each, and each support's coverage."""
    for name, value in (("delta", delta), ("c", c)):
        if value is not None and not (isinstance(value, int | float) and 0 <= value < np.inf):
            raise dc.InputError(f"{name} must be a finite number, 0 or more, not {value!r}.")
    rng, k = np.random.default_rng(0), len(result.sizes)
    members = [rng.permutation(np.flatnonzero(result.labels == group)) for group in range(k)]
    tested = np.concatenate([rows[: max(_TESTED_POINTS // k, 16)] for rows in members])
    points, labels = result.points[tested], result.labels[tested]
    whole = dc.Measure(result.points, result.weights, dc.create("backend", "auto"))
    fitted = (rows[:_FITTED_POINTS] for rows in members)
    groups = (whole.on(result.points[rows], result.weights[rows]) for rows in fitted)
    inside = np.array([_in_support(points, group, delta, c, rng) for group in groups])
    return points, inside, tuple(float(inside[g, labels == g].mean()) for g in range(k))


def _in_support(
    points: dc.Array,
    group: dc.Measure,
    delta: float | None,
    c: float | None,
    rng: np.random.Generator,
) -> dc.Array:
    """Probes the rim of each point's ball: all round, and where the density falls fastest."""
    estimator = Kde().tune(group)
    density = estimator.fit(group)
    if c is None:
        level = np.median(density.log_density(group.points)) + np.log(_NEGLIGIBLE_PART)
    else:
        level = np.log(c) if c else -np.inf
    if delta is None:
        ball = _BANDWIDTHS * np.linalg.cholesky(np.array(estimator.bandwidth)).T
    else:
        ball = delta * np.eye(group.dim)
    around = rng.normal(size=(_PROBES // 2 if group.dim > 1 else 1, group.dim))
    inside = density.log_density(points) > level
    for direction in (-density.score(points) @ ball.T, *around, *-around):
        lengths = np.linalg.norm(direction, axis=-1, keepdims=True)
        rim = points + direction / np.maximum(lengths, 1e-300) @ ball
        inside[inside] = density.log_density(rim[inside]) > level
    return inside


def _reaches_into(points: dc.Array, corners: dc.Array) -> bool:
    """Whether any of the points is a weighted mean of the corners."""
    from scipy.optimize import nnls

    if not len(points) or not len(corners):
        return False
    centre = corners.mean(axis=0)
    points, corners = points - centre, corners - centre
    lengths = np.square(points).sum(axis=1)
    # A point that lies beyond every corner in its own direction is outside.
    unsure = np.flatnonzero((points @ corners.T).max(axis=1) >= lengths)
    system = np.vstack([corners.T, np.ones(len(corners))])
    nearest = points[unsure[np.argsort(lengths[unsure])[:_HULL_TESTS]]]
    return any(nnls(system, np.append(point, 1))[1] < 1e-9 for point in nearest)
