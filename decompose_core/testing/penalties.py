"""A penalty's derivatives must be the plain partial derivatives of its value."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.testing.fixtures import Normal, measure_of, uneven
from decompose_core.testing.judging import (
    agree,
    agree_with_slope,
    examining,
    first_accepted,
    numbers,
    require,
    unchanged,
    within,
)

_ROWS = 60
_GROUPS = 3
_DIRECTIONS = 4
_SMALL_STEP = 1e-4
_LEEWAY = 3


def check_penalty(penalty: Any) -> None:
    """Check a penalty's derivatives against finite differences of its value.

    A penalty that claims `enforces_target` must also rise when the pooled groups are shifted or
    shrunk away from the target, which is a standard normal distribution. If
    `has_exact_gradient` is false, the derivatives need only lead downhill at about the right rate.
    Any `matched_values` must agree with `violation`.

    Args:
        penalty: A name, a mapping or an instance.

    Raises:
        AssertionError: With the broken rule.
    """
    rng = np.random.default_rng(0)
    with examining("penalty", penalty) as made:
        require(numbers("tolerance", made.tolerance, ()) >= 0, "tolerance must not be negative.")

        def accepted(dim: int) -> tuple[dc.Groups, Any]:
            groups = _off_target(dim, rng)
            prepared = made.prepare(Normal(dim), groups, rng)
            with unchanged("The groups", groups.points, groups.masses, groups.shares):
                made.evaluate(groups, prepared)
            return groups, prepared

        for groups, prepared in first_accepted(accepted):
            with within(f"on {groups.pooled.dim} column(s)"):
                found = _evaluated(made, groups, prepared)
                _check_matched_values(made, groups, prepared)
                if made.has_exact_gradient:
                    _check_d_points(made, groups, prepared, found.d_points, rng)
                    _check_d_shares(made, groups, prepared, found.d_shares)
                else:
                    _check_descent(made, groups, prepared, found)
                if made.enforces_target:
                    _check_target(made, groups.pooled.dim, rng)


def _off_target(dim: int, rng: np.random.Generator) -> dc.Groups:
    """Groups that differ in share, place and width, so that most constraints are broken."""
    labels = np.arange(_ROWS) * _GROUPS // _ROWS
    points = rng.normal(size=(_ROWS, dim)) * (0.4 + 0.5 * labels[:, None]) + 1.5 * labels[:, None]
    masses = uneven(points, rng).weights * (1 + labels)
    return dc.Groups.of(measure_of(points - 1.0, masses), labels, _GROUPS)


def _evaluated(penalty: dc.ConstraintPenalty, groups: dc.Groups, prepared: Any) -> dc.PenaltyValue:
    found = penalty.evaluate(groups, prepared)
    require(isinstance(found, dc.PenaltyValue), "evaluate must return a dc.PenaltyValue.")
    value = numbers("value", found.value, ())
    numbers("floor", found.floor, ())
    numbers("d_points", found.d_points, groups.points.shape)
    numbers("d_shares", found.d_shares, groups.shares.shape)
    agree(
        penalty.evaluate(groups, prepared).value,
        value,
        1e-10 * abs(value),
        "evaluate must give the same value twice. Draw random numbers in prepare.",
    )
    violation = numbers("violation", penalty.violation(groups, prepared), ())
    require(violation >= 0, "violation must not be negative.")
    return found


def _check_matched_values(penalty: dc.ConstraintPenalty, groups: dc.Groups, prepared: Any) -> None:
    if (values := penalty.matched_values(groups.points, prepared)) is None:
        return
    require(np.ndim(values) == 2, "matched_values must have the shape (n, m), or be None.")
    values = numbers("matched_values", values, (_ROWS, np.shape(values)[1]))
    means = [np.average(values[rows], 0, groups.masses[rows]) for rows in groups.members]
    gap = np.ptp(means, axis=0).max(initial=0)
    rule = "violation must be the largest gap between two groups' means of matched_values."
    agree(penalty.violation(groups, prepared), gap, 1e-6 * gap, rule)


def _check_d_points(
    penalty: dc.ConstraintPenalty,
    groups: dc.Groups,
    prepared: Any,
    d_points: dc.Array,
    rng: np.random.Generator,
) -> None:
    def value(points: dc.Array) -> float:
        return penalty.evaluate(attrs.evolve(groups, points=points), prepared).value

    ways = rng.normal(size=(_DIRECTIONS, *groups.points.shape))
    agree_with_slope(
        (ways * d_points).sum(axis=(1, 2)),
        lambda step: [value(groups.points + step * way) for way in ways],
        "d_points must be the plain derivative of value by the points, with no further factor.",
    )


def _check_d_shares(
    penalty: dc.ConstraintPenalty, groups: dc.Groups, prepared: Any, d_shares: dc.Array
) -> None:
    def value(shares: dc.Array) -> float:
        return penalty.evaluate(_with_shares(groups, shares), prepared).value

    # Shares sum to 1, so d_shares matters only up to a constant.
    ways = np.eye(_GROUPS) - 1 / _GROUPS
    agree_with_slope(
        ways @ d_shares,
        lambda step: [value(groups.shares + step * way) for way in ways],
        "d_shares must be the derivative of value by the shares, with each group's masses scaled "
        "in proportion.",
    )


def _with_shares(groups: dc.Groups, shares: dc.Array) -> dc.Groups:
    masses = groups.masses * (shares / groups.shares)[groups.labels]
    return attrs.evolve(groups, masses=masses, shares=shares)


def _check_descent(
    penalty: dc.ConstraintPenalty, groups: dc.Groups, prepared: Any, found: dc.PenaltyValue
) -> None:
    by_points = _SMALL_STEP * found.d_points / (np.abs(found.d_points).max() or 1.0)
    by_shares = (
        _SMALL_STEP * (found.d_shares - found.d_shares.mean()) / (np.ptp(found.d_shares) or 1)
    )
    for name, moved, promised in (
        (
            "d_points",
            attrs.evolve(groups, points=groups.points - by_points),
            by_points * found.d_points,
        ),
        ("d_shares", _with_shares(groups, groups.shares - by_shares), by_shares * found.d_shares),
    ):
        fall = found.value - penalty.evaluate(moved, prepared).value
        require(
            promised.sum() / _LEEWAY <= fall <= promised.sum() * _LEEWAY,
            f"a small step against {name} must lower value by about {promised.sum():.3g}, "
            f"not by {fall:.3g}.",
        )


def _check_target(penalty: dc.ConstraintPenalty, dim: int, rng: np.random.Generator) -> None:
    target = Normal(dim)
    points = target.sample(4 * _ROWS, rng)
    groups = dc.Groups.of(measure_of(points), np.arange(len(points)) % _GROUPS, _GROUPS)
    prepared = penalty.prepare(target, groups, rng)
    on_target = penalty.evaluate(groups, prepared).value
    for how, moved in (("shifted", points + 1), ("shrunk", points / 4)):
        require(
            penalty.evaluate(attrs.evolve(groups, points=moved), prepared).value
            > on_target + 0.1 * abs(on_target) + 1e-12,
            f"it claims enforces_target, but its value does not rise when the groups are {how}.",
        )
