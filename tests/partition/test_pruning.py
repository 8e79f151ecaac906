"""Leaving far groups out of a scan changes no assignment."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from decompose_partition.transport import assign_counts
from decompose_partition.transport.pruning import is_prunable, spatial_order
from decompose_partition.transport.sweep import NOTHING, Costs, Demand, Duals, solve_exactly


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_pruned_transport_costs_what_the_dense_one_does(is_weighted):
    rng, n, k = np.random.default_rng(0), 2560, 64
    rows = rng.normal(size=(n, 2)) * rng.choice([0.05, 1.0], (n, 1)) + rng.integers(3, size=(n, 1))
    rows, weights = rows[spatial_order(rows)], rng.random(n) + 0.5 if is_weighted else np.ones(n)
    centres = rows[rng.choice(n, k, replace=False)]
    costs = Costs(rows.T.copy(), centres, np.ones(2), weights if is_weighted else NOTHING)
    demand, blank = Demand(np.full((2, k), n / k)), np.full(n, -1, np.int32)
    pruned = solve_exactly(costs, demand, Duals.initial(k), blank)
    dense = weights[:, None] * cdist(rows, centres, "sqeuclidean")
    best = assign_counts(dense, n // k, n // k).labels
    assert is_prunable(2, k, n) and np.bincount(pruned).tolist() == [n // k] * k
    assert dense[np.arange(n), pruned].sum() == pytest.approx(dense[np.arange(n), best].sum())
