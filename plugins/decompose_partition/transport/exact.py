"""The cheapest assignment of rows to groups, from a matrix of costs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .repair import close_enough, repair_masses
from .scan import Floats, Labels
from .settings import SETTINGS
from .sweep import NOTHING, Costs, Demand, Duals, reach_of, solve_exactly, sweep, warm_up


class Assignment(NamedTuple):
    """Row i is in a group with the least `cost[i, k] - prices[k]`."""

    labels: Labels
    prices: Floats


def assign_counts(
    cost: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    prices: Floats | None = None,
    marginal: Floats | None = None,
    should_stop: Callable[[], bool] = bool,
) -> Assignment:
    """The exact optimum for finite costs (rows by groups) with bounds on the row counts.

    `prices` is a warm start. `marginal[i]`, rising, is what any group pays to grow from i rows to
    i + 1. Without it, a group's price is 0 unless one of its bounds binds.
    """
    table = _by_group(cost)
    k, n = table.shape
    bounds = np.array([np.broadcast_to(lower, k), np.broadcast_to(upper, k)], dtype=float)
    bounds = bounds.clip(0, n)
    if (bounds[0] > bounds[1]).any() or not bounds[0].sum() <= n <= bounds[1].sum():
        raise ValueError(f"No split of {n} rows has sizes within these bounds.")
    demand = Demand(bounds, marginal=NOTHING if marginal is None else marginal)
    return _from_matrix(table, demand, prices, should_stop)


def assign_masses(
    cost: ArrayLike,
    weights: ArrayLike,
    shares: ArrayLike,
    *,
    prices: Floats | None = None,
    repair: bool = True,
    should_stop: Callable[[], bool] = bool,
) -> Assignment:
    """Whole rows to groups with these shares of the weight. `cost` is for each unit of weight.

    The prices are those of the exact transport, which may divide rows. Such rows go where most of
    them lies. `repair` then moves rows, until each share is within the largest weight or closer.
    """
    table = _by_group(cost)
    supply = np.asarray(weights, dtype=float) / np.mean(np.asarray(weights))
    wanted = np.asarray(shares, dtype=float) * (supply.sum() / np.sum(np.asarray(shares)))
    labels, found = _from_matrix(
        table, Demand(np.array([wanted, wanted]), supply), prices, should_stop
    )
    if repair:
        labels = round_masses(table - found[:, None], supply, wanted, labels)
    return Assignment(labels, found)


def price_masses(
    cost: ArrayLike,
    weights: Floats,
    bounds: Floats,
    prices: Floats,
    should_stop: Callable[[], bool] = bool,
) -> Assignment:
    """The transport with the least and the most weight of each group, left unrounded.

    With many groups, a row is offered only its nearest few, and the optimum is not proved.
    """
    unit = np.mean(weights)
    lower, upper = (bounds / unit).clip(0)
    lower *= min(1.0, len(weights) / (lower.sum() or 1.0))
    upper *= max(1.0, len(weights) / upper.sum())
    demand = Demand(np.array([np.minimum(lower, upper), upper]), weights / unit)
    table = _by_group(cost)
    if len(table) <= SETTINGS.many_groups:
        return _from_matrix(table, demand, prices, should_stop)
    duals = Duals.initial(len(table), prices)
    duals.width, duals.should_stop = SETTINGS.nearest_groups, should_stop
    labels = sweep(Costs(table), demand, duals, np.full(len(weights), -1, np.int32))
    return Assignment(labels, duals.prices[:-1].copy())


def round_masses(
    cost: Floats,
    weights: Floats,
    wanted: Floats,
    labels: Labels,
    counts: np.ndarray | None = None,
    elsewhere: Floats | float = 0.0,
    should_stop: Callable[[], bool] = bool,
) -> Labels:
    """`repair_masses`, but first the heavy rows stay put while the light ones are transported.

    A heavy row that was divided leaves a large error, and single moves would spread it badly.
    """
    k = len(wanted)
    error = np.bincount(labels, weights, k) + elsewhere - wanted
    light = np.flatnonzero(weights < np.abs(error).max() / 4)
    room = np.bincount(labels[light], weights[light], k) - error
    is_off = (np.abs(error) > 10 * close_enough(wanted, weights)).any()
    if (
        is_off
        and not should_stop()
        and len(light) > 8 * k
        and weights[light].sum() > 2 * np.abs(error).sum()
    ):
        supply = weights[light] / weights[light].mean()
        amounts = room.clip(0) * (len(light) / room.clip(0).sum())
        demand, duals = Demand(np.array([amounts, amounts]), supply), Duals.initial(k)
        costs, labels = Costs(_by_group(cost[:, light].T)), labels.copy()
        transport = sweep if k > SETTINGS.many_groups else solve_exactly
        labels[light] = transport(costs, demand, duals, labels[light].astype(np.int32))
        cost = cost - duals.prices[:k, None]
    return repair_masses(cost, weights, wanted, labels, counts, elsewhere, should_stop)


def _by_group(cost: ArrayLike) -> Floats:
    table = np.array(np.asarray(cost).T, dtype=float, order="C")
    if not np.isfinite(table).all():
        raise ValueError("The costs of a transport must be finite.")
    table -= table.min(axis=0)
    return table


def _from_matrix(
    table: Floats, demand: Demand, prices: Floats | None, should_stop: Callable[[], bool]
) -> Assignment:
    k, n = table.shape
    duals = Duals.initial(k, prices)
    duals.should_stop = should_stop
    if prices is None:
        warm_up(Costs(table), demand, duals)
    elif n > 4 * max(SETTINGS.cold_rows, 16 * k):
        duals.reach[:] = reach_of(Costs(table), duals.prices, 0.1)
    labels = np.full(n, -1, np.int32)
    # A few arcs for each row find nearly the right prices, far sooner.
    if k > SETTINGS.many_groups:
        for _ in range(2):
            labels = sweep(Costs(table), demand, duals, labels)
        duals.reach[:] = duals.reach.max()
    labels = solve_exactly(Costs(table), demand, duals, labels)
    return Assignment(labels, duals.prices[:k].copy())
