"""With very many groups, improve each neighbourhood of them on its own, at linear cost."""

import numpy as np

from ..transport.exact import round_masses
from ..transport.scan import Labels
from ..transport.sweep import NOTHING, Demand, Duals
from . import starts
from .descent import Descent, Schedule
from .evaluators import FeatureEvaluator, with_unevenness
from .subproblem import Fit, Subproblem, fit_of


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


class Region:
    """The rows of some groups as a subproblem of their own, with a descent on it."""

    def __init__(
        self,
        subproblem: Subproblem,
        groups: np.ndarray,
        members: list[np.ndarray],
        schedule: Schedule,
    ):
        self.groups = groups
        self.rows = np.concatenate([members[group] for group in groups])
        own = np.repeat(np.arange(len(groups)), [len(members[group]) for group in groups])
        weights = subproblem.weights[self.rows] if len(subproblem.weights) else NOTHING
        bounds = np.ascontiguousarray(subproblem.demand.bounds[:, groups])
        self.has_fixed_masses = subproblem.by_mass and bool((bounds[0] == bounds[1]).all())
        if self.has_fixed_masses:
            bounds *= weights.sum() / bounds[0].sum()
        elif subproblem.by_mass:
            bounds[0] = 0
        demand = Demand(
            bounds, weights if subproblem.by_mass else NOTHING, subproblem.demand.marginal
        )
        table = subproblem.table.take(self.rows, axis=1)
        part = Subproblem(table, subproblem.signs, weights, demand, subproblem.share_costs)
        self.before = fit_of(part, own)
        self.descent = Descent(
            part, self.before.means, Duals.initial(len(groups)), self.before.labels, schedule
        )

    def improve(self, labels: Labels) -> None:
        """Write the descent's labels, if they are better."""
        found, part = self.descent.best, self.descent.subproblem
        is_better = found.value < self.before.value
        if self.has_fixed_masses:
            wanted, prices = part.demand.bounds[0], found.duals.prices[:-1, None]
            costs = FeatureEvaluator(part).distances(found.means, slice(None)) - prices
            found = fit_of(part, round_masses(costs, part.weights, wanted, found.labels))
            is_better = with_unevenness(found, wanted) < with_unevenness(self.before, wanted)
        if is_better and np.bincount(found.labels, minlength=part.k).all():
            labels[self.rows] = self.groups[found.labels]
