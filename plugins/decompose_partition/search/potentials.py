"""A loss with no kernel, by its potential: a cost for each row in each group, under every rule."""

from collections.abc import Iterator

import numpy as np

import decompose_core as dc

from .anneal import Annealer
from .constraints import Constraints
from .model import Candidate, Model, Violations
from .settings import SETTINGS
from .tiers import Ranked
from .trials import Evaluator
from .units import Floats

_MOST_STEPS, _FAILURES = 100, 5


def follow_potential(
    evaluator: Evaluator, guide: Annealer, best: Candidate, goals: Violations
) -> Iterator[Candidate]:
    """Descend under the costs, and repeat while the true objective falls.

    Many rows that move at once may overshoot. Each row then gets a bonus for staying, so that
    only a part of those that want to leave do so. `guide` lends its neighbourhoods.
    """
    model, part, failures = evaluator.model, 1.0, 0
    rows, tiers = np.arange(len(model.units.owner)), model.constraints.tiers
    costs = _costs(evaluator, best)
    for _ in range(_MOST_STEPS):
        own = rows, model.units.row_labels(best.labels)
        gains, damped = costs[own] - costs.min(axis=1), costs.copy()
        damped[own] -= np.quantile(gains[gains > 0], 1 - part) if part < 1 and gains.any() else 0.0
        term = dc.terms.Assignment(damped - damped.min(axis=1, keepdims=True))
        ranked = Ranked(term.checked(*costs.shape), len(tiers.roles), price=1.0)
        constraints = Constraints(
            model.problem, model.units, tiers._replace(terms=[*tiers.terms, ranked])
        )
        constraints.loads = model.constraints.loads
        linear = Model(model.objective, constraints)
        annealer = Annealer(linear, lambda _: guide.moves, guide.rng, guide.should_stop)
        work = SETTINGS.work_a_unit * len(guide.moves.active)
        found = evaluator.scored(annealer.descend(best.labels, goals, work).labels)
        has_gained = found.rank < best.rank
        part, failures = (min(1.0, 1.5 * part), 0) if has_gained else (part / 4, failures + 1)
        if has_gained:
            best, costs = found, _costs(evaluator, found)
        yield best
        if failures == _FAILURES or guide.should_stop():
            return


def _costs(evaluator: Evaluator, split: Candidate) -> Floats:
    """What each row would add to each group, to first order and times the rows."""
    problem, every = evaluator.problem, evaluator.units.with_pinned(split.labels)
    table, loss, (values, shares) = problem.table, problem.loss, evaluator.losses(split.labels).T
    costs = np.zeros((len(table), problem.k))
    for group in np.flatnonzero(shares).tolist():
        measure = evaluator.measure(every == group)[0]
        potential = loss.potential(table.points, measure)
        inside = every[evaluator.units.owner] == group
        costs[:, group] = potential - measure.weights @ potential[inside]
    if problem.combine == "max":  # Groups near the worst count for most.
        odds = np.exp((values - values[shares > 0].max()).clip(max=0) / (values.std() or 1.0))
        costs *= odds / shares.clip(1e-300) / odds.sum() * (shares > 0)
    else:
        costs += values
    return np.nan_to_num(costs * evaluator.units.row_mass[:, None])
