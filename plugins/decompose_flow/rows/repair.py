"""Swapping rows until every constraint is kept, at the least cost to the objective."""

import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.forces import Held, held_constraints
from decompose_flow.rows.model import Model, means

_ROUNDS = 60
_EXTRA_ROUNDS = 180
_PAIRS_PER_ROW = 10
_PAIRS = (60_000, 1_000_000)
_WINDOW = 0.45
_AIMED_GAP = 0.97
_FIRST_HEAT = 0.1
_STIFFEST = 1e9

_CANDIDATES = 20_000
_MOST_BATCHES = 400
_SINGLE_TRIES = 40
_PATIENCE = 12


def keeping_constraints(problem: dc.Problem, rows: dc.Groups, ctx: dc.Context) -> dc.Array:
    """Labels with the same counts that keep the constraints, or come as near as was found."""
    if problem.k == 1:
        return rows.labels
    model, labels = Model.of(problem, rows), rows.labels.astype(np.int64)
    held = held_constraints(problem, rows)
    values = [each.penalty.matched_values(rows.points, each.prepared[0]) for each in held]
    in_tolerances = [
        value / max(each.penalty.tolerance, 1e-12)
        for value, each in zip(values, held, strict=True)
        if value is not None
    ]
    if in_tolerances:
        labels = _matching_means(model, labels, np.hstack(in_tolerances), ctx)
    if len(in_tolerances) < len(held):
        labels = _down_the_gradient(model, labels, held, ctx)
    return labels


def _matching_means(model: Model, labels: dc.Array, values: dc.Array, ctx: dc.Context) -> dc.Array:
    """Anneal, with a penalty that stiffens while the means are apart and eases when they agree."""
    from decompose_flow.rows.swaps import try_swaps

    count, masses = len(labels), np.array(model.rows.masses)
    values = np.ascontiguousarray(values - masses @ values)
    tries = int(np.clip(_PAIRS_PER_ROW * count, *_PAIRS))
    stiffness = softest = model.size / (float(masses @ np.square(values).max(axis=1)) or 1.0)
    best, best_rank = labels, (np.inf, np.inf)
    for done in range(_ROUNDS + _EXTRA_ROUNDS):
        groups = model.groups(labels)
        found = means(groups, values)[groups.shares > 0]
        gap = float(np.ptp(found, axis=0).max())
        if (rank := (max(gap, _AIMED_GAP), model.value(groups))) < best_rank:
            best, best_rank = groups.labels, rank
        if (done >= _ROUNDS and best_rank[0] <= 1) or (ctx.should_stop() and done > 8):
            break
        stiffness = min(stiffness * 2.5 ** (1 if gap > _AIMED_GAP else -1), softest * _STIFFEST)
        heat = _FIRST_HEAT * model.size / count * 0.85 ** (done % _ROUNDS)
        if done >= _ROUNDS:  # Swaps alone are stuck, so shake the means as well.
            heat = stiffness * (gap - 2 * _WINDOW) ** 2 * 0.6 ** (done % 10)
        middles = ((found.max(axis=0) + found.min(axis=0)) / 2).clip(-_WINDOW, _WINDOW)
        try_swaps(
            ctx.rng.integers(count, size=(tries, 2)),
            heat * ctx.rng.standard_exponential(tries),
            labels,
            masses,
            model.allowed,
            (model.features, model.signs, model.costs),
            (values, middles - _WINDOW, middles + _WINDOW, stiffness),
        )
    return best


def _down_the_gradient(
    model: Model, labels: dc.Array, held: list[Held], ctx: dc.Context
) -> dc.Array:
    """For any penalty: its gradient proposes swaps, and its true value accepts them."""

    def strain(groups: dc.Groups) -> float:
        return sum(max(each.overshoot(groups) - 0.99, 0.0) for each in held)

    groups, failures = model.groups(labels), 0
    for _ in range(_MOST_BATCHES):
        overshoots = [each.overshoot(groups) for each in held]
        if max(overshoots) <= 1 or failures > _PATIENCE or ctx.should_stop():
            break
        worst = held[int(np.argmax(overshoots))]
        before, level, failures = strain(groups), worst.evaluate(groups).value, failures + 1
        for batch in _proposals(model, groups, worst, failures > 1, ctx.rng):
            labels = groups.labels.copy()
            labels[batch] = labels[batch[:, ::-1]]
            tried = model.groups(labels)
            is_allowed = (
                (model.allowed[0] <= tried.shares) & (tried.shares <= model.allowed[1])
            ).all()
            is_lower = is_allowed and worst.evaluate(tried).value < level
            if is_lower and (len(held) == 1 or strain(tried) < before):
                groups, failures = tried, 0
                break
    return groups.labels


def _proposals(
    model: Model, groups: dc.Groups, held: Held, is_stuck: bool, rng: np.random.Generator
) -> list[dc.Array]:
    """Batches of pairs, largest first. A swap is as if its two rows changed places."""
    penalty, labels, points = held.evaluate(groups), groups.labels, groups.points
    i, j = rng.integers(len(labels), size=(2, _CANDIDATES))
    gains = ((penalty.d_points[i] - penalty.d_points[j]) * (points[i] - points[j])).sum(axis=1)
    excess = penalty.value - penalty.floor
    is_useful = (labels[i] != labels[j]) & (gains > 0) & (gains < 3 * excess)
    i, j, gains = i[is_useful], j[is_useful], gains[is_useful]
    costs = model.move_costs(groups, i, labels[j]) + model.move_costs(groups, j, labels[i])
    order = rng.permutation(len(i)) if is_stuck else np.argsort(costs / gains)
    pairs, gains = np.column_stack([i, j])[order], gains[order]
    is_first_use = np.zeros(pairs.size, dtype=bool)
    is_first_use[np.unique(pairs, return_index=True)[1]] = True
    is_disjoint = is_first_use.reshape(-1, 2).all(axis=1)
    most = min(int(np.searchsorted(np.cumsum(gains[is_disjoint]), excess / 2)), _CANDIDATES // 100)
    batches = [pairs[is_disjoint][: most >> halved] for halved in range(most.bit_length() - 1)]
    return batches + list(pairs[:_SINGLE_TRIES, None])
