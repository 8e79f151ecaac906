import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog

from decompose_partition.transport import assign_counts, assign_masses


def programme(cost, supply, lower, upper):
    n, k = cost.shape
    by_row = sparse.kron(sparse.eye(n), np.ones((1, k)))
    by_group = sparse.kron(np.ones((1, n)), sparse.eye(k))
    limits = sparse.vstack([by_group, -by_group]), np.concatenate([upper, -lower])
    return linprog(cost.ravel(), *limits, by_row, supply).fun


def random_costs(rng, n, k):
    kind = rng.integers(4)
    if kind == 0:
        return rng.integers(3, size=(n, k)).astype(float)
    if kind == 1:
        return rng.normal(size=(4, k))[rng.integers(4, size=n)]
    return rng.normal(size=(n, k)) + 3 * rng.normal(size=k)


def paid(cost, labels):
    return cost[np.arange(len(cost)), labels]


@pytest.mark.parametrize("seed", range(60))
def test_counts_match_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(1, 12)
    n = rng.integers(k, 90)
    cost = random_costs(rng, n, k)
    sizes = rng.multinomial(n, np.ones(k) / k)
    lower = np.maximum(sizes - rng.integers(0, 1 + seed % 3 * 3, k), 0)
    upper = sizes + rng.integers(0, 1 + seed % 4 * 2, k)
    warm = rng.normal(size=k) if seed % 2 else None
    labels, prices = assign_counts(cost, lower, upper, prices=warm)
    found = np.bincount(labels, minlength=k)
    assert (lower <= found).all() and (found <= upper).all()
    assert paid(cost, labels).sum() == pytest.approx(programme(cost, np.ones(n), lower, upper))
    assert paid(cost - prices, labels) == pytest.approx((cost - prices).min(axis=1))
    assert prices[(lower < found) & (found < upper)] == pytest.approx(0)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_prices_prove_a_large_assignment_optimal(seed, unit):
    rng = np.random.default_rng(seed)
    cost = random_costs(rng, 40_000, 5)
    labels, prices = assign_counts(cost * unit, 8000, 8000)
    net = cost - prices / unit
    assert np.bincount(labels).tolist() == [8000] * 5
    assert np.abs(paid(net, labels) - net.min(axis=1)).max() < 1e-9


def test_one_row_for_each_group_is_a_linear_assignment():
    cost = np.random.default_rng(0).random((150, 150))
    labels, _ = assign_counts(cost, 1, 1)
    assert labels.tolist() == linear_sum_assignment(cost)[1].tolist()


@pytest.mark.parametrize("seed", range(10))
def test_a_convex_cost_of_size_is_exact(seed):
    rng = np.random.default_rng(seed)
    n, k = 30, 4
    cost, marginal = random_costs(rng, n, k), np.sort(rng.normal(size=n) * 4)
    labels, _ = assign_counts(cost, 0, n, marginal=marginal)
    seats = (cost[:, :, None] + marginal).reshape(n, -1)
    total = paid(cost, labels).sum() + sum(marginal[:size].sum() for size in np.bincount(labels))
    assert total == pytest.approx(seats[linear_sum_assignment(seats)].sum())


@pytest.mark.parametrize("seed", range(30))
def test_masses_have_optimal_prices_and_close_shares(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(20, 80), rng.integers(2, 7)
    cost = random_costs(rng, n, k)
    weights = rng.lognormal(size=n) * (rng.random(n) > 0.1)
    shares = rng.dirichlet(np.full(k, 8.0))
    wanted = shares * weights.sum()
    labels, prices = assign_masses(cost, weights, shares)
    dual = weights @ (cost - prices).min(axis=1) + prices @ wanted
    assert dual == pytest.approx(programme(cost, weights, wanted, wanted), abs=1e-6)
    assert np.abs(np.bincount(labels, weights, k) - wanted).max() <= weights.max()
    assert len(set(labels)) == k


def test_impossible_input_is_refused():
    with pytest.raises(ValueError, match="10 rows"):
        assign_counts(np.zeros((10, 3)), 0, 3)
    with pytest.raises(ValueError, match="finite"):
        assign_counts([[0.0, np.nan]], 0, 1)


@pytest.mark.parametrize("seed", range(12))
def test_many_groups_match_a_linear_assignment(seed):
    rng = np.random.default_rng(seed)
    k, each = rng.integers(25, 70), rng.integers(1, 8)
    cost, warm = random_costs(rng, k * each, k), rng.normal(size=k) if seed % 2 else None
    labels, prices = assign_counts(cost, each, each, prices=warm)
    seats = np.repeat(cost, each, axis=1)
    assert np.bincount(labels).tolist() == [each] * k
    assert paid(cost, labels).sum() == pytest.approx(seats[linear_sum_assignment(seats)].sum())
    assert paid(cost - prices, labels) == pytest.approx((cost - prices).min(axis=1))
