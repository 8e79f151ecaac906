"""Equal rows, searched as a few weighted ones that the transport may divide."""

import attrs
import numpy as np

from ..transport.sweep import Demand, Mapper, sweep
from .settings import SETTINGS
from .subproblem import Fit, Subproblem, fit_of


@attrs.frozen(eq=False)
class Ties:
    """Row i of `merged` stands for the next `counts[i]` rows of `order`."""

    full: Subproblem
    merged: Subproblem
    order: np.ndarray
    counts: np.ndarray

    def expand(self, fit: Fit, mapper: Mapper) -> Fit:
        """A split of all rows. With whole amounts and bounds, the transport's flows are whole."""
        full, duals = self.full, fit.duals.copy()
        demand = Demand(full.demand.bounds, self.counts.astype(float))
        costs = self.merged.costs(fit.means)
        labels = sweep(costs, demand, duals, fit.labels, mapper)
        arcs = duals.arcs[duals.arcs["flow"] > 0.5]
        in_order = np.repeat(labels, self.counts)
        has_arcs = np.bincount(arcs["row"], minlength=len(labels)) > 0
        flows = arcs["flow"].round().astype(np.int64)
        in_order[np.repeat(has_arcs, self.counts)] = np.repeat(arcs["group"], flows)
        labels = np.empty_like(in_order)
        labels[self.order] = in_order
        return fit_of(full, labels, duals)


def find_ties(full: Subproblem) -> Ties | None:
    """None unless merging equal rows leaves an eighth of the table or less."""
    n, k = full.n, full.k
    if len(full.weights) or len(full.share_costs) or not full.concave or full.backend:
        return None
    # Some rows may be tied by chance, which only misleads the search. Splits are scored in full.
    direction = np.random.default_rng(0).uniform(1, 2, len(full.signs))
    probe = (
        direction
        @ full.table[:, np.unique(np.linspace(0, n - 1, SETTINGS.tie_probe_rows).astype(int))]
    )
    if not full.is_ordered and len(np.unique(probe)) > len(probe) - len(probe) ** 2 / n:
        return None
    keys = sum(weight * feature for weight, feature in zip(direction, full.table, strict=True))
    order = np.argsort(keys)
    is_first = np.diff(np.take(keys, order), prepend=-np.inf) > 0
    is_first[:: max(1, int(min(n / k, full.demand.bounds[1].min())) // SETTINGS.tied_pieces)] = True
    firsts = np.flatnonzero(is_first)
    if len(firsts) > n / 8:
        return None
    counts = np.diff(firsts, append=n)
    # Pieces keep the order of the rows, which may be spatial.
    rank = np.argsort(order[firsts])
    firsts, counts = firsts[rank], counts[rank]
    starts = np.cumsum(counts) - counts
    order = order[np.repeat(firsts - starts, counts) + np.arange(n)]
    ratio = len(counts) / n
    demand = Demand(full.demand.bounds * ratio, counts * ratio)
    merged = full.of_rows(order[starts], weights=demand.supply, demand=demand, row_mass=ratio)
    return Ties(full, merged, order, counts)
