"""With very many groups, improve each neighbourhood of them on its own, at linear cost."""

from collections.abc import Callable

import numpy as np

from ..transport.distances import distances
from ..transport.exact import round_masses
from ..transport.scan import Labels
from ..transport.sweep import NOTHING, Demand
from . import starts
from .descent import Descent, Schedule
from .evaluators import with_unevenness
from .subproblem import Fit, GroupSums, Subproblem, fit_of


def neighbourhoods(fit: Fit, most: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Sets of at most `most` groups with near means. The cuts fall differently each time."""
    found, pending = [], [np.arange(len(fit.means))]
    while pending:
        groups = pending.pop()
        if len(groups) <= most:
            found.append(groups)
            continue
        groups = groups[starts.order_along_long_axis(fit.means[groups].T, rng)]
        pending += np.split(groups, [round(len(groups) * rng.uniform(0.3, 0.7))])
    return found


def improve_region(
    subproblem: Subproblem,
    members: list[np.ndarray],
    schedule: Schedule,
    labels: Labels,
    should_stop: Callable[[], bool],
    groups: np.ndarray,
) -> float:
    """Descend on the rows of these groups, and write their labels if better. Returns the work."""
    if should_stop():
        return 0.0
    rows = np.concatenate([members[group] for group in groups])
    own = np.repeat(np.arange(len(groups)), [len(members[group]) for group in groups])
    if subproblem.is_ordered:
        rising = rows.argsort()
        rows, own = rows[rising], own[rising]
    weights = subproblem.weights[rows] if len(subproblem.weights) else NOTHING
    bounds = np.ascontiguousarray(subproblem.demand.bounds[:, groups])
    has_fixed_masses = subproblem.by_mass and bool((bounds[0] == bounds[1]).all())
    if has_fixed_masses:
        bounds *= weights.sum() / bounds[0].sum()
    elif subproblem.by_mass:
        bounds[0] = 0
    demand = Demand(bounds, weights if subproblem.by_mass else NOTHING, subproblem.demand.marginal)
    part = subproblem.of_rows(rows, weights=weights, demand=demand)
    before = fit_of(part, own)
    descent = Descent(GroupSums(part, before.means), before.duals, before.labels, schedule)
    descent.run(should_stop, np.inf)
    if not descent.sweeps:
        return 0.0
    found = descent.best
    is_better = found.value < before.value
    if has_fixed_masses:
        wanted, prices = bounds[0], found.duals.prices[:-1, None]
        costs = distances(part.table, found.means, part.signs) - prices
        found = fit_of(part, round_masses(costs, weights, wanted, found.labels))
        is_better = with_unevenness(found, wanted) < with_unevenness(before, wanted)
    if is_better and np.bincount(found.labels, minlength=part.k).all():
        labels[rows] = groups[found.labels]
    return descent.duals.work
