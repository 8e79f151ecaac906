"""A loss's methods must all describe one function of a measure."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.reading.costs import read_costs
from decompose_core.reading.domain import check_rows
from decompose_core.testing import shortcuts
from decompose_core.testing.fixtures import Direct, measure_of, uneven
from decompose_core.testing.judging import (
    agree,
    agree_with_gradient,
    agree_with_slope,
    examining,
    first_accepted,
    numbers,
    require,
    unchanged,
    within,
)

_ROWS = 1200
_GROUP_ROWS = 24
_NEW_ROWS = 6
_WIDE_SPREADS = (30.0, 1000.0)
_OVERFLOWING = 1e100


def check_loss(loss: Any, *, points: Any = None) -> None:
    """Check a loss against finite differences, and its shortcuts against its kernel.

    `value` must follow the weights. `potential`, if there is one, must be the first variation of
    `value`, and `gradient` the gradient of `potential`. Closed forms, `pairwise` and `features`
    must agree with the kernel, and a claim to be concave or convex must hold.

    Args:
        loss: A name, a mapping or an instance.
        points: Typical rows, of shape (n, d). By default they are drawn inside the loss's domain,
            at three scales, for the two smallest numbers of columns that it accepts.

    Raises:
        AssertionError: With the broken rule.
    """
    with examining("loss", loss) as made:
        rng = np.random.default_rng(0)
        if isinstance(made, dc.MatrixLoss):
            costs = read_costs(rng.uniform(size=(60, 60)) if made.costs is None else made.costs)[0]
            made, points = attrs.evolve(made, costs=costs), np.arange(costs.shape[0])
        for rows in _drawn(made, rng) if points is None else [_given(points)]:
            size = f"{rows.shape[1]} column(s) of values up to {np.abs(rows).max():.3g}"
            with within(f"on {size}"), unchanged("The points", rows):
                _check_on(made, rows, rng)


def _given(points: Any) -> dc.Array:
    rows = np.array(points, dtype=np.float64)
    require(
        len(rows) > 2 * _NEW_ROWS, f"give it more than {2 * _NEW_ROWS} points to be checked on."
    )
    return np.random.default_rng(0).permutation(rows.reshape(len(rows), -1))[:_ROWS]


def _drawn(loss: dc.Loss, rng: np.random.Generator) -> Iterator[dc.Array]:
    def narrow(dim: int) -> dc.Array:
        rows = _inside(loss.domain(dim), dim, 1.0, rng)
        _probe(loss, rows)
        return rows

    for rows in first_accepted(narrow):
        yield rows
        dim = rows.shape[1]
        for wide in (_inside(loss.domain(dim), dim, spread, rng) for spread in _WIDE_SPREADS):
            # Overflow on values far from those it was written for is no fault in a loss.
            if abs(_probe(loss, wide)) < _OVERFLOWING:
                yield wide


def _probe(loss: dc.Loss, rows: dc.Array) -> float:
    """A value, or an `InputError` if the loss cannot take this many columns."""
    measure = measure_of(rows)
    adapted = loss.adapt(measure)
    require(isinstance(adapted, dc.Loss), "adapt must return a loss.")
    with np.errstate(all="ignore"):
        if isinstance(adapted, dc.KernelLoss):
            formula = dc.Formula.trace(adapted.kernel, measure.dim)
            return float(np.abs(Direct().matrix(formula, rows, rows)).max())
        return float(np.sum(np.asarray(adapted.value(measure), dtype=np.float64)))


def _inside(domain: dc.Domain, dim: int, spread: float, rng: np.random.Generator) -> dc.Array:
    require(isinstance(domain, dc.Domain), "domain must return a dc.Domain.")
    columns = []
    for lower, upper in np.broadcast(domain.lower, domain.upper + np.zeros(dim)):
        require(lower < upper, "the domain's lower bound must be below its upper bound.")
        draws = rng.normal(size=_ROWS)
        if np.isfinite(lower) and np.isfinite(upper):
            columns.append(lower + (upper - lower) * rng.uniform(0.02, 0.98, _ROWS))
        elif np.isfinite(lower):
            columns.append(lower + spread * np.exp(draws / 2))
        elif np.isfinite(upper):
            columns.append(upper - spread * np.exp(draws / 2))
        else:
            columns.append(spread * (draws + 0.5))
    return np.column_stack(columns)


def _check_on(given: dc.Loss, rows: dc.Array, rng: np.random.Generator) -> None:
    check_rows(given, rows)
    population = uneven(rows, rng)
    loss = given.adapt(population)
    require(
        loss.has_potential or not _has_gradient(loss),
        "gradient is the gradient of potential, so it needs a potential too.",
    )
    new, group = rows[:_NEW_ROWS], uneven(rows[_NEW_ROWS:][:_GROUP_ROWS], rng)
    with unchanged("The weights", group.weights, population.weights):
        shortcuts.check_kernel(loss, population, group, new)
        _check_shapes(loss, group, new)
        _check_weights(loss, group)
        if loss.has_potential:
            _check_potential(loss, group, new)
        if _has_gradient(loss):
            agree_with_gradient(
                loss.gradient(new, group),
                lambda at: loss.potential(at, group),
                new,
                "gradient must be the gradient of potential.",
            )
        mixtures = shortcuts.Mixtures.of(loss, group, rng)
        shortcuts.check_curvature(loss, group, mixtures)
        shortcuts.check_features(loss, group, mixtures)


def _has_gradient(loss: dc.Loss) -> bool:
    return type(loss).gradient is not dc.Loss.gradient


def _check_shapes(loss: dc.Loss, group: dc.Measure, new: dc.Array) -> None:
    for whose, measure in (("", group), (" of a group of one row", group.on(group.points[:1]))):
        numbers(f"value{whose}", loss.value(measure), ())
        for at in (new, measure.points) if loss.has_potential else ():
            numbers(f"potential{whose}", loss.potential(at, measure), at.shape[:1])
            if _has_gradient(loss):
                numbers(f"gradient{whose}", loss.gradient(at, measure), at.shape)


def _check_weights(loss: dc.Loss, group: dc.Measure) -> None:
    """The same measure, written with other rows in another order."""
    points = np.vstack([group.points, group.points[:5]])[::-1].copy()
    weights = np.concatenate([group.weights[:5] / 2, group.weights[5:], group.weights[:5] / 2])
    value = loss.value(group)
    spread = np.ptp(loss.potential(points, group)) if loss.has_potential else 0.0
    agree(
        loss.value(group.on(points, weights[::-1])),
        value,
        1e-6 * (abs(value) + spread) + 1e-14,
        "value must use measure.weights: a row counts the same as two copies of half its weight.",
    )


def _check_potential(loss: dc.Loss, group: dc.Measure, new: dc.Array) -> None:
    """Moving mass ε to a point x changes L by ε (φ(x) − ∫ φ dμ)."""
    points = np.vstack([new, group.points])
    weights = np.concatenate([np.zeros(len(new)), group.weights])
    towards = np.eye(len(points))[: 2 * len(new)] - weights
    agree_with_slope(
        towards @ loss.potential(points, group),
        lambda step: [loss.value(group.on(points, weights + step * way)) for way in towards],
        "potential must be the first variation of value, up to a constant.",
        forward=True,
    )
