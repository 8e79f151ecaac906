"""A density estimate must be a density, and its score must be its own."""

from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.testing.fixtures import measure_of, uneven
from decompose_core.testing.judging import (
    agree,
    agree_with_gradient,
    examining,
    first_accepted,
    numbers,
    require,
    unchanged,
    within,
)

_ROWS = 60
_NODES = {1: 4000, 2: 220}
_FAR = 60.0


def check_score(score: Any) -> None:
    """Check a score estimator.

    The density must integrate to 1 and follow the weights, and `score` must be the gradient of
    `log_density`. Both must be finite far from the points, and for collinear or constant columns.

    Args:
        score: A name, a mapping or an instance.

    Raises:
        AssertionError: With the broken rule.
    """
    rng = np.random.default_rng(0)
    with examining("score", score) as estimator:

        def accepted(dim: int) -> dc.Measure:
            measure = uneven(rng.normal(0.5, 1.0, (_ROWS, dim)) * np.linspace(1.7, 0.8, dim), rng)
            _fitted(estimator, measure)
            return measure

        for measure in first_accepted(accepted):
            with within(f"on {measure.dim} column(s)"):
                _check_slopes(estimator, measure, rng)
                if measure.dim in _NODES:
                    _check_mass(estimator, measure)
                _check_flat_data(estimator, measure)


def _fitted(estimator: dc.ScoreEstimator, measure: dc.Measure) -> dc.FittedDensity:
    with unchanged("The points and weights", measure.points, measure.weights):
        tuned = estimator.tune(measure)
        require(
            isinstance(tuned, dc.ScoreEstimator), "tune must return an estimator, such as self."
        )
        return tuned.fit(measure)


def _require_finite(fitted: dc.FittedDensity, at: dc.Array, where: str) -> None:
    numbers(f"log_density{where}", fitted.log_density(at), at.shape[:1])
    numbers(f"score{where}", fitted.score(at), at.shape)


def _check_slopes(
    estimator: dc.ScoreEstimator, measure: dc.Measure, rng: np.random.Generator
) -> None:
    fitted = _fitted(estimator, measure)
    at = rng.normal(size=(9, measure.dim))
    with unchanged("`at`", at):
        _require_finite(fitted, at, "")
    rule = "score must be the gradient of log_density."
    agree_with_gradient(fitted.score(at), fitted.log_density, at, rule)
    _require_finite(fitted, at + _FAR, " far from the points")


def _check_mass(estimator: dc.ScoreEstimator, measure: dc.Measure) -> None:
    # Nodes at 2 tan θ cover the whole line, however heavy the tails are.
    count = _NODES[measure.dim]
    angles = ((np.arange(count) + 0.5) / count - 0.5) * np.pi
    grid = np.stack(np.meshgrid(*[angles] * measure.dim), axis=-1).reshape(-1, measure.dim)
    nodes, volumes = 2 * np.tan(grid), (2 * np.pi / count / np.cos(grid) ** 2).prod(axis=1)

    def masses(weights: dc.Array) -> dc.Array:
        fitted = _fitted(estimator, measure_of(measure.points, weights))
        return np.asarray(np.exp(fitted.log_density(nodes)) * volumes)

    agree(masses(measure.weights).sum(), 1.0, 0.02, "the density must integrate to 1.")
    is_left = measure.points[:, 0] < 0.5
    left, right = (masses(np.where(side, 20.0, 1.0)) for side in (is_left, ~is_left))
    require(
        (left - right)[nodes[:, 0] < 0.5].sum() > 0.05,
        "fit must use measure.weights: the density did not follow them.",
    )


def _check_flat_data(estimator: dc.ScoreEstimator, measure: dc.Measure) -> None:
    points = measure.points
    for name, flat in {
        "collinear columns": points[:, :1] * np.arange(1, measure.dim + 1),
        "equal rows": np.ones_like(points),
        "one row": points[:1],
    }.items():
        with within(f"for {name}"):
            _require_finite(_fitted(estimator, measure_of(flat)), flat, "")
