"""What a group would cost and break, for many sets of a few units at once."""

from typing import Any

import numpy as np
from scipy import sparse

from .arrays import HARD, QUOTA_ROUNDING, ROWS, Floats
from .constraints import Constraints
from .objective import Objective


class GroupScores:
    """The terms that are sums over the groups. `chosen` has a line of 0s and 1s for each set.

    Attributes:
        is_linear: Which budgets are such sums, since they have nothing to spare.
        work: About how many array entries one set takes.
    """

    def __init__(self, constraints: Constraints, or_even: bool) -> None:
        self.constraints, model, units = constraints, constraints.model, constraints.units
        self.amounts = constraints.low.amounts.toarray()
        self.by_tier = np.eye(len(constraints.tiers.roles) + 1)
        self.is_linear = model.assignments.budgets["most"] <= model.assignments.budgets["tolerance"]
        self.may_be_even = np.zeros(self.amounts.shape[1], dtype=bool)
        for span, each in constraints.low.spans:
            self.may_be_even[span] = or_even and getattr(each.term, "or_even", False)
        links, linked = model.graphs.links, model.graphs.linked
        starts = np.append(links["start"], len(linked))
        shape = (len(links), units.count + units.k)
        counts = sparse.csr_array((np.ones(len(linked)), units.owner[linked], starts), shape)
        owners = units.owner[links["owner"]]
        # A link among pinned rows is the same in every split.
        self.is_live = (owners < units.count) | (counts[:, : units.count].sum(axis=1) > 0)
        self.link_counts, self.link_owners = counts[self.is_live].toarray(), owners[self.is_live]
        walked = len(model.graphs.neighbours) + len(units.owner) * constraints.is_connected
        self.work = units.count + self.amounts.shape[1] + len(self.link_owners) + walked

    def violations(self, group: int, chosen: Floats) -> Floats:
        """Each tier's violation, the priced one included."""
        constraints, model = self.constraints, self.constraints.model
        costs, budgets, closed = model.assignments
        n, links = constraints.units.count, model.graphs.links[self.is_live]
        found = self._of_loads(group, chosen)
        weights = model.weights[model.first[1] : model.first[2]] * self.is_linear
        found += (chosen @ costs[:, :n, group].T * weights) @ self.by_tier[budgets["tier"]]
        if len(closed):
            found[:, HARD] += chosen @ closed[:n, group]
        own = np.tile(np.arange(constraints.units.k) == group, (len(chosen), 1))
        inside = np.hstack([chosen, own])
        near, weights = inside @ self.link_counts.T, model.weights[model.first[0] : model.first[1]]
        short = np.where(links["least"] > 0, (links["least"] - near).clip(0), near)
        found += (
            short
            * inside[:, self.link_owners]
            * weights[self.is_live]
            @ self.by_tier[links["tier"]]
        )
        for graph, tier in enumerate(model.graphs.connected_tier):
            pieces = self._pieces(graph, inside[:, constraints.units.owner] > 0)
            found[:, tier] += model.weights[model.first[2] + graph] * (pieces - 1)
        return np.asarray(found)

    def _of_loads(self, group: int, chosen: Floats) -> Floats:
        constraints, model = self.constraints, self.constraints.model
        columns, held = model.loads.columns, constraints.low.pinned[group] + chosen @ self.amounts
        lower, upper = constraints.bounds(held, group)
        if self.may_be_even.any():
            size = len(constraints.units.owner) / constraints.units.k
            is_even = self.may_be_even & (np.abs(held[:, ROWS, None] - size) < 1 - QUOTA_ROUNDING)
            due = (constraints.low.pinned.sum(axis=0) + self.amounts.sum(axis=0)) / len(
                constraints.low.pinned
            )
            lower = np.where(is_even, np.minimum(lower, np.floor(due)), lower)
            upper = np.where(is_even, np.maximum(upper, np.ceil(due)), upper)
        over = np.maximum(held - upper, lower - held)
        over = np.where(columns["or_zero"], np.minimum(over, np.abs(held)), over)
        over = np.where(over > columns["tolerance"], over, 0.0)
        over *= (1 + columns["curve"] * (over - 1)) * model.weights[: len(columns)]
        return np.asarray(over @ self.by_tier[columns["tier"]])

    def _pieces(self, graph: int, inside: Any) -> Floats:
        """The pieces of each set of rows, from one graph that holds a copy for every set."""
        from scipy.sparse.csgraph import connected_components

        graphs, (count, rows) = self.constraints.model.graphs, inside.shape
        start = graphs.neighbour_start[graph]
        heads = np.repeat(np.arange(rows), np.diff(start))
        tails = graphs.neighbours[start[0] : start[-1]]
        which, edges = np.nonzero(inside[:, heads] & inside[:, tails] & (heads < tails))
        ends = (which * rows + heads[edges], which * rows + tails[edges])
        copies = sparse.csr_array((np.ones(len(which)), ends), (count * rows,) * 2)
        firsts = np.unique(connected_components(copies, directed=False)[1], return_index=True)[1]
        return np.asarray(np.bincount(firsts // rows, inside.ravel()[firsts], count), np.float64)


def group_values(objective: Objective, group: int, chosen: Floats) -> Floats:
    """What the group adds to the objective with each set of units."""
    costs, pinned, n = objective.costs, objective.pinned, chosen.shape[1]
    if objective.is_matrix:
        pairs, with_pinned = objective.pair_terms(), pinned.sums[group, :n]
    else:
        signed = costs.rows[:n] * costs.signs
        pairs, with_pinned = signed @ costs.rows[:n].T, signed @ pinned.sums[group]
    pair_term = np.einsum("ij,ij->i", chosen @ pairs + 2 * with_pinned, chosen)
    mass = pinned.mass[group] + chosen @ costs.mass[:n]
    return objective.group_values(pinned.pair_term[group] + pair_term, mass)
