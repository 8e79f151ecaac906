"""With very many groups, improve each neighbourhood of them on its own, at linear cost."""

import numpy as np

from ..transport.scan import Labels
from ..transport.sweep import NOTHING, Demand, Market
from . import starts
from .descent import Descent, Pace
from .level import Fit, Level, fit_of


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
    """The rows of some groups as a level of their own, with a descent on it."""

    def __init__(self, level: Level, groups: np.ndarray, members: list[np.ndarray], pace: Pace):
        self.groups = groups
        self.rows = np.concatenate([members[group] for group in groups])
        own = np.repeat(np.arange(len(groups)), [len(members[group]) for group in groups])
        weights = level.weights[self.rows] if len(level.weights) else NOTHING
        bounds = np.ascontiguousarray(level.demand.bounds[:, groups])
        if level.by_mass:
            is_fixed = (bounds[0] == bounds[1]).all()
            bounds *= weights.sum() / bounds[0].sum() if is_fixed else [[0], [1]]
        demand = Demand(bounds, weights if level.by_mass else NOTHING, level.demand.marginal)
        table = level.table.take(self.rows, axis=1)
        part = Level(table, level.signs, weights, demand, level.share_costs)
        self.before = fit_of(part, own)
        self.descent = Descent(
            part, self.before.means, Market.open(len(groups)), self.before.labels, pace
        )

    def improve(self, labels: Labels) -> None:
        """Write the descent's labels, if they are better."""
        found = self.descent.best
        is_whole = np.bincount(found.labels, minlength=len(self.groups)).all()
        if is_whole and found.value < self.before.value:
            labels[self.rows] = self.groups[found.labels]
