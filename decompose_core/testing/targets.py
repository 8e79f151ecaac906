"""A target's draws, density, score and bounds must describe one distribution."""

from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.testing.judging import (
    agree_with_gradient,
    examining,
    numbers,
    require,
    unchanged,
)

_DRAWS = 2**15
_STANDARD_ERRORS = 6
_MASS_ERROR = 0.05
_STEP = 0.5
"""How far the draws are moved to compare densities, in units of their spread."""


def check_target(target: Any) -> None:
    """Check that a distribution's draws are seeded, lie within its bounds and follow its density.

    Args:
        target: A name, a mapping, an instance, or an object that `from_object` reads.

    Raises:
        AssertionError: With the broken rule.
    """
    with examining("target", target) as distribution:
        require(
            type(distribution).from_object(object()) is None,
            "from_object must return None for an object that it does not read.",
        )
        points = _checked_draws(distribution)
        with unchanged("The points", points):
            logs = numbers("log_density of the draws", distribution.log_density(points), (_DRAWS,))
            is_flat = np.linalg.matrix_rank(points - points[0], rtol=1e-9) < distribution.dim
            if not (distribution.is_discrete or is_flat):
                _check_score(distribution, points[:64])
                _check_draws_follow_density(distribution, points, logs)
                if distribution.dim == 1:
                    _check_normaliser(distribution, points)


def _checked_draws(target: dc.Distribution) -> dc.Array:
    def draw(count: int) -> dc.Array:
        found = target.sample(count, np.random.default_rng(0))
        return numbers(f"A sample of {count}", found, (count, target.dim))

    draw(1)
    points = draw(_DRAWS)
    require(np.array_equal(points, draw(_DRAWS)), "sample must take all its randomness from rng.")
    lower, upper = target.bounds
    require(
        np.shape(lower) == np.shape(upper) == (target.dim,),
        f"bounds must be two arrays of the shape ({target.dim},).",
    )
    require(((lower <= points) & (points <= upper)).all(), "The draws must lie within bounds.")
    is_low = points < np.median(points, axis=0)
    drift = np.abs(is_low[: _DRAWS // 2].mean(axis=0) - is_low.mean(axis=0)).max()
    require(drift < _STANDARD_ERRORS / np.sqrt(_DRAWS), "The draws must be in random order.")
    return points


def _check_score(target: dc.Distribution, at: dc.Array) -> None:
    score = numbers("score", target.score(at), at.shape)
    if type(target).score is not dc.Distribution.score:
        # Finite differences must not step over the edge of the support.
        shifts = np.diag(at.std(axis=0)) / 500
        around = [target.log_density(at + shift) for shift in (*shifts, *-shifts)]
        if (inside := np.isfinite(around).all(axis=0)).any():
            rule = "score must be the gradient of log_density."
            agree_with_gradient(score[inside], target.log_density, at[inside], rule)


def _check_draws_follow_density(target: dc.Distribution, points: dc.Array, logs: dc.Array) -> None:
    """Detailed balance: a Metropolis step moves as many draws into a region as out of it."""
    low, centre, high = np.quantile(points, [0.25, 0.5, 0.75], axis=0)
    noise = np.random.default_rng(1).normal(size=points.shape)
    moved = points + noise * (high - low) * _STEP / np.sqrt(target.dim)
    odds = np.exp(np.minimum(target.log_density(moved) - logs, 0))
    require(not np.isnan(odds).any(), "log_density must be -inf outside the support, not NaN.")

    def regions(at: dc.Array) -> dc.Array:
        return np.hstack([at < low, at < centre, at < high, (low < at) & (at < high)]).astype(float)

    flows = odds[:, None] * (regions(moved) - regions(points))
    require(
        (np.abs(flows.mean(axis=0)) <= _STANDARD_ERRORS * flows.std(axis=0) / _DRAWS**0.5).all(),
        "The draws of sample must follow log_density, and they do not.",
    )


def _check_normaliser(target: dc.Distribution, points: dc.Array) -> None:
    """By the midpoint rule, between the first and the last decile."""
    knots = np.interp(
        np.linspace(0, 256, _DRAWS), range(257), np.quantile(points, np.linspace(0.1, 0.9, 257))
    )
    logs = target.log_density((knots[1:, None] + knots[:-1, None]) / 2) - target.log_normaliser
    mass = np.exp(logs) @ np.diff(knots) / 0.8
    require(
        abs(mass - 1) < _MASS_ERROR,
        f"The density must integrate to exp(log_normaliser), and it has {mass:.3g} times that.",
    )
