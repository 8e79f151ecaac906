"""First splits. They come near the rules, and `repair` does the rest."""

from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc

from .arrays import ROWS, Floats, Ints
from .constraints import Constraints
from .cuts import by_metis, on_places
from .duals import Duals, can_price
from .local import LocalSearch
from .objective import Objective
from .settings import SETTINGS
from .tiers import Role
from .units import sum_by

_SMALL_GROUP, _LARGE_GROUP = 20, 1000
_MOST_MATCHES = 4_000_000


def first_split(
    search_at: Callable[[Ints], LocalSearch],
    objective: Objective,
    constraints: Constraints,
    given: Ints | None,
    ctx: dc.Context,
) -> tuple[Ints, bool]:
    """Labels to start from, and whether no search could improve on them."""
    labels = dealt(objective, constraints, ctx.rng, given)
    if given is not None or not constraints.has_assignments or not can_price(objective):
        return labels, False
    model, is_flat = (
        constraints.model,
        objective.spread == 0 and objective.problem.share_cost is None,
    )
    is_transport = (
        is_flat
        and len(model.weights) == constraints.units.k + 1
        and model.assignments.budgets["most"].max(initial=-np.inf) <= 0
        and (constraints.rows == 1).all()
        and not constraints.low.customs
        and len(labels) * constraints.units.k <= SETTINGS.transport_costs
    )
    return priced_start(search_at(labels), 0.0 if is_transport else 1e-6), bool(is_transport)


def priced_start(search: LocalSearch, noise: float = 1e-6) -> Ints:
    """The cheapest labels for the assignments alone, with ties going to the search's own."""
    scale = noise * (search.objective.spread or 1.0)

    def costs_of(units: Ints) -> Floats:
        costs = search.rng.random((len(units), search.constraints.units.k))
        costs[np.arange(len(units)), search.labels[units]] -= 0.5
        return scale * costs

    return Duals(search).respond(search.labels, costs_of, 2)


def dealt(
    objective: Objective,
    constraints: Constraints,
    rng: np.random.Generator,
    given: Ints | None = None,
) -> Ints:
    """Deal out the units that `given` leaves at −1, like cards, so that groups come out alike.

    Blocks go first, then each category in turn, and within it the rows furthest from the centre.
    """
    n, k = constraints.units.count, constraints.units.k
    labels = np.full(n, -1) if given is None else given.copy()
    by_mass = Role.NEAR_MASS in constraints.tiers.roles
    rows = constraints.rows
    amounts = objective.costs.mass[:n] if by_mass else rows
    pinned = objective.pinned.mass if by_mass else constraints.low.pinned[:, ROWS]
    due = _due(objective.problem, constraints, by_mass, rng)
    order = _dealing_order(objective, constraints, amounts, np.flatnonzero(labels < 0), rng)
    for hand in (order[rows[order] > 1], order[rows[order] == 1]):
        if len(hand):
            held = pinned + np.bincount(labels + 1, amounts, k + 1)[1:]
            labels[hand] = _spread(amounts[hand], np.maximum(due - held, 1e-9), rng)
    return labels


def _due(
    problem: dc.Problem, constraints: Constraints, by_mass: bool, rng: np.random.Generator
) -> Floats:
    """How much each group should hold in the end."""
    sizes, total = problem.sizes, len(problem.table)
    shares = np.full(problem.k, 1 / problem.k) if sizes.shares is None else sizes.shares
    if by_mass:
        return np.asarray(total * shares)
    fewest = np.maximum(sizes.lower, constraints.low.pinned[:, ROWS])
    low, high = 0.0, total / shares.min()
    for _ in range(64):
        level = (low + high) / 2
        is_short = np.clip(level * shares, fewest, sizes.upper).sum() < total
        low, high = (level, high) if is_short else (low, level)
    exact = np.clip(high * shares, fewest, sizes.upper)
    due = np.floor(exact + 1e-9)
    due[np.argsort(due - exact + 1e-9 * rng.random(len(due)))[: int(total - due.sum())]] += 1
    return np.asarray(due)


def _dealing_order(
    objective: Objective,
    constraints: Constraints,
    amounts: Floats,
    units: Ints,
    rng: np.random.Generator,
) -> Ints:
    if len(units) <= _LARGE_GROUP * constraints.units.k:
        units = rng.permutation(units)
        places = objective.places[units]
        units = units[np.argsort(-np.einsum("ij,ij->i", places, places), kind="stable")]
    elif objective.curvature == dc.Curvature.CONVEX:
        units = np.roll(units, rng.integers(len(units)))
    # The last key decides first, so the first balanced variable is dealt exactly.
    keys = [-amounts[units]] if len(units) and np.ptp(amounts) else []
    for span, _ in constraints.rule_spans[::-1]:
        codes = np.arange(1.0, 1 + span.stop - span.start)
        keys.append((constraints.low.amounts[:, span] @ codes / constraints.rows)[units])
    # Amounts that differ in every row would leave the later keys no say.
    keys.sort(key=lambda key: len(np.unique(key[:1000])) < min(len(key), 1000) / 2)
    if keys and np.ptp(constraints.rows):
        keys.append(-constraints.rows[units])
    return units[np.lexsort(keys)] if keys else units


def _spread(amounts: Floats, room: Floats, rng: np.random.Generator) -> Ints:
    """A group for each amount in turn, so that all groups fill up at the same pace."""
    exact = room * (len(amounts) / room.sum())
    turns = np.floor(exact + 1e-6).astype(np.int64)
    shuffled = rng.permutation(len(room))
    by_remainder = shuffled[np.argsort((turns - exact)[shuffled], kind="stable")]
    turns[by_remainder[: len(amounts) - turns.sum()]] += 1
    if np.ptp(turns) <= 1:
        return np.resize(shuffled[np.argsort(-turns[shuffled], kind="stable")], len(amounts))
    groups = np.repeat(shuffled, turns[shuffled])
    rounds = np.arange(len(groups)) - np.repeat(
        np.cumsum(turns[shuffled]) - turns[shuffled], turns[shuffled]
    )
    return groups[np.argsort((rounds + 0.5) / turns[groups], kind="stable")]


def by_cuts(problem: dc.Problem) -> Ints:
    """Row labels for intervals of the one column, cut between ties as near the shares as can be."""
    table, sizes = problem.table, problem.sizes
    assert sizes.shares is not None
    codes = np.unique(table.points[:, 0], return_inverse=True)[1]
    amounts = np.bincount(codes, table.weights if sizes.by_mass else None)
    middles = (np.cumsum(amounts) - amounts / 2) / amounts.sum()
    return np.searchsorted(np.cumsum(sizes.shares)[:-1], middles)[codes].astype(np.int64)


def around_seeds(places: Floats, k: int, rng: np.random.Generator) -> Ints:
    """Each unit with the nearest of k random ones, whatever sizes that gives."""
    seeds = rng.choice(len(places), k, replace=False)
    centres = places[seeds] - places[0]
    labels = ((centres**2).sum(axis=1) - 2 * (places - places[0]) @ centres.T).argmin(axis=1)
    labels[seeds] = np.arange(k)
    return np.asarray(labels)


def cut_of(
    objective: Objective, constraints: Constraints, effort: float, rng: np.random.Generator
) -> Ints | None:
    """For similar groups of a graph, a cut that ignores the row rules, if METIS can make one."""
    if objective.attractions is None:
        return None
    by_mass, units = objective.problem.sizes.by_mass, constraints.units
    amounts = objective.costs.mass[:-1] if by_mass else constraints.rows
    due = _due(objective.problem, constraints, by_mass, rng)
    if (labels := by_metis(objective.attractions, amounts, due, effort, rng)) is None:
        return None
    return units.unit_labels(renumbered(constraints, units.row_labels(labels)), rng)


def without_rules(
    objective: Objective, constraints: Constraints, effort: float, ctx: dc.Context
) -> Ints:
    """The units' labels in a good split that ignores the row rules, numbered to suit the pins."""
    if (cut := cut_of(objective, constraints, effort, ctx.rng)) is not None:
        return cut
    problem, sizes = objective.problem, objective.problem.sizes
    if Role.NEAR_SIZE in constraints.tiers.roles:
        sizes = dc.Sizes.of_shares(sizes.shares, problem.k, len(problem.table))
    if sizes.shares is None and constraints.rule_spans and not sizes.is_bounded:
        sizes = dc.Sizes.of_shares(np.full(problem.k, 1 / problem.k), problem.k, len(problem.table))
    free = attrs.evolve(problem, rules=dc.Rules(), ties=False, constraints=(), sizes=sizes)
    if objective.row_places is not None:
        free = on_places(free, objective, constraints.units, ctx)
    # Quotas reshape small groups altogether, so a rough layout will do for them.
    is_reshaped = constraints.rule_spans and len(problem.table) < _SMALL_GROUP * problem.k
    is_redrawn = constraints.rule_spans and constraints.units.count <= SETTINGS.matrix_rows
    solver = {"name": "assign", "effort": effort / (8 if is_reshaped else 3 if is_redrawn else 1)}
    labels = np.asarray(ctx.solve(free, solver).labels, dtype=np.int64)
    return constraints.units.unit_labels(renumbered(constraints, labels), ctx.rng)


def renumbered(constraints: Constraints, labels: Ints) -> Ints:
    """The rows' labels, with the groups numbered to suit the pins, assignments and loads."""
    from scipy.optimize import linear_sum_assignment

    units, model, k = constraints.units, constraints.model, constraints.units.k
    if k * k > _MOST_MATCHES or not constraints.group_classes().any():
        return labels
    pins, is_free = units.owner - units.count, units.owner < units.count
    misfit = (
        -np.bincount(labels[~is_free] * k + pins[~is_free], minlength=k * k).reshape(k, k) * 1.0
    )
    for costs in (*model.assignments.costs, model.assignments.closed):
        if len(costs):
            misfit += sum_by(labels[is_free], k, costs[units.owner[is_free]] * 1.0)
    held = constraints.held(units.unit_labels(labels, np.random.default_rng(0)))
    for column in range(min(held.shape[1], _MOST_MATCHES // (k * k))):
        lower, upper, own = (
            model.loads.lower[:, column],
            model.loads.upper[:, column],
            held[:, column],
        )
        misfit += np.maximum(lower - own[:, None], own[:, None] - upper).clip(0) * k / len(labels)
    return np.asarray(linear_sum_assignment(misfit)[1][labels])
