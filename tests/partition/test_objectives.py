"""The search under "sum", "max", empty groups and losses with no kernel, against brute force."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import decompose_core as dc
from decompose_partition.search.settings import SETTINGS


class LogDeterminant(dc.Loss):
    def value(self, measure):
        return float(np.linalg.slogdet(self.covariance(measure))[1])

    def covariance(self, measure):
        gaps = measure.points - measure.weights @ measure.points
        return (gaps.T * measure.weights) @ gaps + 1e-3 * np.eye(measure.dim)


class WithPotential(LogDeterminant):
    def potential(self, at, measure):
        gaps = at - measure.weights @ measure.points
        return ((gaps @ np.linalg.inv(self.covariance(measure))) * gaps).sum(axis=1)


def objectives(kernel, splits, k, combine):
    inside = np.eye(k)[splits]
    sums, counts = np.einsum("sig,ij,sjg->sg", inside, kernel, inside), inside.sum(axis=1)
    if combine == "sum":
        return (sums.sum(axis=1) - kernel.trace()) / 2
    if combine == "max":
        return np.where(counts > 0, sums / counts.clip(1) ** 2, -np.inf).max(axis=1)
    return (sums / counts.clip(1)).sum(axis=1) / len(kernel)


@pytest.mark.parametrize("is_enumerated", [True, False])
@pytest.mark.parametrize("combine", ["mean", "sum", "max"])
@pytest.mark.parametrize("seed", range(8))
def test_the_best_split_is_found(seed, combine, is_enumerated, monkeypatch):
    if not is_enumerated:
        monkeypatch.setattr(SETTINGS, "enumeration_work", 0)
    rng, n, k, may_be_empty = np.random.default_rng(seed), 8, 3, seed % 2 == 1
    points, given, amounts = rng.normal(size=(n, 2)), rng.normal(size=(n, n)), rng.uniform(1, 2, n)
    target, loss, kernel = [
        (points, "variance", cdist(points, points, "sqeuclidean")),
        (points, "diversity", -cdist(points, points, "sqeuclidean")),
        (points, "distance", cdist(points, points)),
        (given + given.T, "precomputed", given + given.T),
    ][seed // 2]
    splits = np.array(list(itertools.product(range(k), repeat=n)))
    counts, totals = (
        np.eye(k)[splits].sum(axis=1),
        np.einsum("sig,i->sg", np.eye(k)[splits], amounts),
    )
    is_valid = (
        ((counts >= 2) & (counts <= 5) & (totals >= 3)) | (may_be_empty & (counts == 0))
    ).all(1)
    values = objectives(kernel, splits, k, combine)
    result = dc.decompose(
        *(target, k),
        loss=loss,
        combine=combine,
        may_be_empty=may_be_empty,
        scale="none",
        min_size=2,
        max_size=5,
        rules=[{"name": "total", "of": amounts, "least": 3}],
    )
    place = np.flatnonzero((splits == result.labels).all(axis=1))[0]
    assert is_valid[place]
    assert result.objective == pytest.approx(values[place]) == values[is_valid].min()
    assert result.exact == is_enumerated


def test_unequal_parts_of_a_graph_cut_no_link_where_none_need_be():
    rng = np.random.default_rng(0)
    part = rng.permutation(np.repeat(np.arange(10), 20))
    graph = np.triu((part[:, None] == part) * (rng.random((200, 200)) < 0.3), 1) * 1.0
    loss = {"name": "precomputed", "sign": -1}
    labels = dc.decompose(graph + graph.T, shares=[0.8, 0.1, 0.1], loss=loss, combine="sum").labels
    assert np.bincount(labels).tolist() == [160, 20, 20]
    assert graph[labels[:, None] != labels].sum() == 0


def test_the_widest_group_is_narrower_under_max():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, 0.1, (300, 2)), rng.normal([2, 0], 1, (100, 2))])

    def widest(**options):
        labels = dc.decompose(points, 4, scale="none", **options).labels
        return max(points[labels == group].var(axis=0).sum() for group in range(4))

    assert widest(combine="max") < 0.85 * widest()


@pytest.mark.parametrize("loss", [LogDeterminant(), WithPotential()])
def test_a_loss_with_no_kernel_does_better_than_variance_under_the_same_rules(loss):
    rng = np.random.default_rng(0)
    clump, demand = rng.integers(3, size=300), rng.lognormal(size=300)
    rows = np.einsum("nij,nj->ni", rng.normal(size=(3, 2, 2))[clump], rng.normal(size=(300, 2)))
    rules = [{"name": "total", "of": demand, "most": 1.05 * demand.sum() / 3}]
    given = {"rules": rules, "balance": np.arange(300) % 2, "shares": "equal"}
    given["solver"] = {"name": "exchange", "effort": 0.1}
    result, plain = dc.decompose(rows, 3, loss=loss, **given), dc.decompose(rows, 3, **given)
    assert np.bincount(result.labels, demand).max() <= rules[0]["most"]
    assert np.bincount(result.labels, given["balance"]).tolist() == [50] * 3
    assert result.objective < dc.evaluate(rows, plain.labels, loss=loss)


def test_the_integer_programme_prints_nothing():
    script = """
import numpy as np, decompose_core as dc
from decompose_partition.search.exact import highs
try:
    dc.decompose(np.arange(41), 2, apart=[[i, (i + 1) % 41] for i in range(41)])
except dc.ImpossibleError:
    print(sum(map(len, highs._idle.values())))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1\n", "")
