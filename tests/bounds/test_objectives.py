"""Bounds under `combine` and with empty groups, against every labelling of a few rows."""

import itertools

import attrs
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import decompose_core as dc
from decompose_partition.bounds import proof

pytestmark = pytest.mark.filterwarnings("ignore::decompose_core.DecomposeWarning")

LABELS = np.array([0, 0, 1, 0, 1, 2, 2, 1])
SIZES = [
    ({}, lambda counts: np.ptp(counts, axis=1) <= 1),
    ({"shares": "free"}, lambda counts: counts.min(axis=1) > 0),
    ({"may_be_empty": True}, lambda counts: counts.min(axis=1) >= 0),
    ({"may_be_empty": True, "min_size": 2}, lambda counts: (counts != 1).all(axis=1)),
    ({"min_size": [0, 2, 2]}, lambda counts: counts[:, 1:].min(axis=1) >= 2),
]


def least_objective(costs, k, combine, is_valid, weights):
    labels = np.array(list(itertools.product(range(k), repeat=len(costs))))
    members = (labels[:, None] == np.arange(k)[:, None]).astype(float)
    members = members[is_valid(members.sum(axis=2))]
    if combine == "sum":
        return np.einsum("ski,ij,skj->s", members, np.triu(costs, 1), members).min()
    masses = members * weights / weights.sum()
    shares = masses.sum(axis=2)
    losses = np.einsum("ski,ij,skj->sk", masses, costs, masses) / np.where(shares, shares, 1) ** 2
    if combine == "max":
        return np.where(shares > 0, losses, -np.inf).max(axis=1).min()
    return (shares * losses).sum(axis=1).min()


@pytest.fixture(params=[2500, 0], ids=["relaxation", "linear memory"])
def each_bound(request, monkeypatch):
    settings = attrs.evolve(proof.SETTINGS, dense_rows=request.param, patience=3, least_gain=0.05)
    monkeypatch.setattr(proof, "SETTINGS", settings)


@pytest.mark.parametrize("combine", ["mean", "sum", "max"])
@pytest.mark.parametrize("kind", ["variance", "diversity", "signed", "positive", "graph"])
def test_no_split_is_below_the_bound(kind, combine, each_bound):
    rng = np.random.default_rng(len(kind))
    given, loss = rng.normal(size=(8, 2)), kind
    costs = cdist(given, given, "sqeuclidean") * (-1 if kind == "diversity" else 1)
    if kind in ("signed", "positive", "graph"):
        costs = rng.normal(size=(8, 8)) * (rng.random((8, 8)) < (0.3 if kind == "graph" else 1))
        costs = costs + costs.T if kind == "signed" else np.abs(costs + costs.T)
        given, loss = costs, "precomputed"
    if kind == "graph":
        given, costs, loss = sparse.csr_array(costs), -costs, {"name": "precomputed", "sign": -1}
    for (sizes, is_valid), is_weighted in itertools.product(SIZES, (False, True)):
        if is_weighted and not sizes:
            continue
        weights = rng.lognormal(size=8) if is_weighted else np.ones(8)
        job = {"loss": loss, "combine": combine, "scale": "none", "backend": "numpy", **sizes}
        result = dc.audit(given, LABELS, k=3, sample_weight=weights, **job).prove()
        assert result.lower_bound <= least_objective(costs, 3, combine, is_valid, weights), sizes


def test_the_bound_on_a_sum_is_tight_for_equal_groups():
    rows = np.random.default_rng(0).normal(size=(60, 2)) + np.repeat([[0, 0], [9, 0]], 30, 0)
    result = dc.audit(rows, np.arange(60) // 30, combine="sum").prove()
    assert 0 <= result.gap < 1e-4


def test_a_split_with_an_empty_group_is_proved():
    rows = np.random.default_rng(0).normal(size=(7, 2))
    job = {"k": 3, "may_be_empty": True, "scale": "none"}
    result = dc.audit(rows, [0, 0, 0, 2, 2, 2, 2], **job).prove()
    least = least_objective(cdist(rows, rows, "sqeuclidean"), 3, "mean", SIZES[2][1], np.ones(7))
    assert 0.8 * least < result.lower_bound <= least


@pytest.mark.parametrize("theta", [0.01, 1, 100])
def test_an_empty_group_pays_no_share_cost(theta):
    rows = np.random.default_rng(0).normal(size=(6, 2))
    cost = {"name": "power", "theta": theta, "beta": 1}
    job = {"k": 3, "may_be_empty": True, "scale": "none", "share_cost": cost}
    costs, least = cdist(rows, rows, "sqeuclidean"), np.inf
    for labels in map(np.array, itertools.product(range(3), repeat=6)):
        groups = [labels == group for group in set(labels)]
        paid = (costs[np.ix_(g, g)].sum() / g.sum() / 6 + theta / g.mean() for g in groups)
        least = min(least, sum(paid))
    assert theta <= dc.audit(rows, np.arange(6) % 3, **job).prove().lower_bound <= least
