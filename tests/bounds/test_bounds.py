"""A bound is never false, and is tight where it says that it is."""

import itertools
import os
import signal
import threading
import tracemalloc

import attrs
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.spatial.distance import cdist
from sklearn import datasets

import brute
import decompose_core as dc
from decompose_partition.bounds import linear_memory, proof, quantised


@attrs.frozen
class Wavy(dc.KernelLoss):
    """Neither concave nor convex, negative in places, and not 0 on the diagonal."""

    def kernel(self, x, y, xp):
        return xp.cos(2 * xp.sum((x - y) ** 2)) - xp.sum(x * y)


LOSSES = [
    ("variance", brute.squared),
    ("diversity", lambda x, y: -brute.squared(x, y)),
    ({"name": "distance", "sign": -1}, lambda x, y: -np.sqrt(brute.squared(x, y))),
    ({"name": "variance", "feature_weights": [1, -2]}, lambda x, y: (x - y) ** 2 @ [1, -2]),
    (Wavy(), lambda x, y: np.cos(2 * brute.squared(x, y)) - (x * y).sum(-1)),
]


def least_objective(kernel, rows, k, weights, is_valid, extra=lambda labels, shares: 0):
    """Over every labelling that `is_valid(labels, counts, shares)` marks."""
    labels = np.array(list(itertools.product(range(k), repeat=len(rows))))
    members = labels[:, None] == np.arange(k)[:, None]
    masses = members * (weights / weights.sum())
    counts, shares = members.sum(axis=2), masses.sum(axis=2)
    sums = np.einsum("ski,ij,skj->sk", masses, kernel(rows[:, None], rows[None]), masses)
    kept = is_valid(labels, counts, shares) & (counts > 0).all(axis=1)
    losses = (sums / np.where(shares > 0, shares, 1))[kept].sum(axis=1)
    return (losses + extra(labels[kept], shares[kept])).min()


def jobs(rng, rows, k):
    """Arguments, with the weights, the valid splits and the further costs that they mean."""
    ones, weights = (
        np.ones(rows),
        rng.lognormal(size=rows) * (rng.random(rows) > 0.2) + np.eye(rows)[0],
    )
    sizes = np.bincount(np.append(np.arange(k), rng.integers(k, size=rows - k)))
    costs = rng.integers(3, size=(rows, k))

    def equal(labels, counts, shares):
        return np.ptp(counts, axis=1) <= 1

    def anything(labels, counts, shares):
        return True

    def near(labels, counts, shares):
        return np.abs(shares - 1 / k).max(axis=1) <= weights.max() / weights.sum()

    def ruled(labels, counts, shares):
        a, b, c, d, e = labels[:, :5].T
        return equal(labels, counts, shares) & (a == b) & (b != c) & (d == 0) & (e == 1)

    yield {}, ones, equal
    yield {"sizes": sizes}, ones, lambda labels, counts, shares: (counts == sizes).all(axis=1)
    yield {"min_size": 2}, ones, lambda labels, counts, shares: counts.min(axis=1) >= 2
    yield {"sample_weight": weights}, weights, near
    yield {"sample_weight": weights, "shares": "free"}, weights, anything
    yield (
        {"shares": "free", "share_cost": {"name": "power", "theta": 0.1}},
        *(ones, anything, lambda labels, shares: (0.1 / shares).sum(axis=1)),
    )
    fixed = np.array([-1, -1, -1, 0, 1] + [-1] * (rows - 5))
    yield {"together": [[0, 1]], "apart": [[1, 2]], "fixed": fixed}, ones, ruled
    yield (
        {"rules": [{"name": "prefer", "costs": costs, "price": 0.2}]},
        *(ones, equal, lambda labels, shares: 0.2 * costs[np.arange(rows), labels].sum(axis=1)),
    )
    allowed = (rng.random((rows, k)) < 0.6) | (np.arange(k) == poor_labels(rows, k)[:, None])
    rules = [
        {"name": "allowed", "groups": allowed},
        {"name": "avoid", "who": [[2]] + [[]] * (rows - 1)},
    ]

    def kept(labels, counts, shares):
        return allowed[np.arange(rows), labels].all(axis=1) & (labels[:, 0] != labels[:, 2])

    yield {"rules": rules, "shares": "free"}, ones, kept
    yield {"rules": [{**rule, "soft": True} for rule in rules[1:]]}, ones, equal
    yield (
        {"rules": [{"name": "prefer", "costs": costs, "price": 3}], "sample_weight": weights},
        *(weights, near, lambda labels, shares: 3 * costs[np.arange(rows), labels].sum(axis=1)),
    )


def poor_labels(rows, k):
    """Any labels will do, and poor ones leave the bound room to be false."""
    return np.array([0, 0, 1, 0, 1, 2, 2, 1, 1][:rows]) % k


@pytest.fixture(params=[2500, 0], ids=["relaxation", "linear memory"])
def each_bound(request, monkeypatch):
    settings = attrs.evolve(proof.SETTINGS, dense_rows=request.param, patience=3, least_gain=0.05)
    monkeypatch.setattr(proof, "SETTINGS", settings)


@pytest.mark.filterwarnings("ignore::decompose_core.DecomposeWarning")
@pytest.mark.parametrize("kind", ["signed", "graph", "huge costs"])
def test_no_split_of_a_matrix_is_below_the_bound(kind, each_bound):
    rng = np.random.default_rng(len(kind))
    costs = rng.normal(size=(8, 8)) * (rng.random((8, 8)) < (0.3 if kind == "graph" else 1))
    costs[0, 7] += 1e12 * (kind == "huge costs")
    costs, rows = costs + costs.T, np.arange(8)
    given = sparse.csr_array(-costs) if kind == "graph" else costs
    loss = {"name": "precomputed", "sign": -1 if kind == "graph" else 1}
    for arguments, *meaning in jobs(rng, 8, 3):
        result = dc.audit(given, poor_labels(8, 3), k=3, loss=loss, **arguments).prove()
        least = least_objective(lambda i, j: costs[i, j], rows, 3, *meaning)
        assert least - 30 < result.lower_bound <= least, arguments


@pytest.mark.filterwarnings("ignore::decompose_core.DecomposeWarning")
@pytest.mark.parametrize("seed", range(len(LOSSES)))
def test_no_valid_split_is_below_the_bound(seed, each_bound):
    rng, (loss, kernel) = np.random.default_rng(seed), LOSSES[seed]
    for count, k in ((9, 2), (8, 3)):
        rows = rng.normal(size=(count, 2)) + 3 * rng.integers(2, size=(count, 1))
        for arguments, *meaning in jobs(rng, count, k):
            labels = poor_labels(count, k)
            result = dc.audit(rows, labels, k=k, loss=loss, backend="numpy", **arguments).prove()
            assert result.lower_bound <= least_objective(kernel, rows, k, *meaning), arguments


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-6, 0), (1e9, 0), (1, 1e6)])
def test_the_known_optimum_of_iris_is_proved(unit, offset):
    result = dc.decompose(datasets.load_iris().data * unit + offset, 3)
    proved = result.prove()
    assert 81.27 < proved.lower_bound * 75 / unit**2 <= 81.27781
    assert proved.gap == pytest.approx(1 - proved.lower_bound / proved.objective)
    assert proved.gap < 1e-4 < result.gap
    assert np.array_equal(proved.labels, result.labels)
    assert "proven gap of 0.00" in proved.summary()


def test_clusters_that_do_not_fit_the_sizes_are_proved_by_cuts():
    rows = np.random.default_rng(0).normal(size=(60, 2)) + np.repeat([[0, 0], [9, 0]], [25, 35], 0)
    assert dc.decompose(rows, 4).prove().gap < 0.02


def test_hard_rules_raise_the_bound():
    rows = np.random.default_rng(0).normal(size=(40, 2)) + np.repeat([[0, 0], [9, 0]], 20, 0)
    for rule in ({"together": [[0, 39], [1, 38]]}, {"apart": [[0, 1], [2, 3]]}):
        result = dc.decompose(rows, 2, **rule).prove()
        assert result.lower_bound > 2 * dc.decompose(rows, 2).objective


def test_priced_rules_raise_the_bound_and_unused_rules_are_named():
    rows = np.random.default_rng(0).normal(size=(40, 2))
    wishes = {"name": "prefer", "costs": np.tile([0, 1], (40, 1)), "price": 1}
    result = dc.decompose(rows, 2, rules=[wishes]).prove()
    assert result.lower_bound == pytest.approx(20 + dc.decompose(rows, 2).objective, abs=0.05)
    balanced = dc.decompose(rows, 2, balance={"corner": np.argsort(np.argsort(rows[:, 1])) // 10})
    assert "all of the rules (balance)" in balanced.prove().summary()
    assert "rules" not in dc.decompose(rows, 2, apart=[[0, 1]]).prove().notes[-1]


def test_a_gap_that_heavy_rows_or_constraints_widen_says_so():
    rows = np.random.default_rng(0).normal(size=(40, 2))
    weighted = dc.decompose(rows, 4, sample_weight=[8] + [1] * 39).prove()
    assert "off by up to 0.17" in weighted.summary()
    constrained = dc.audit(rows, np.arange(40) % 2, constraints=["moments"]).prove()
    assert "ignores the constraints" in constrained.summary()


def test_a_matrix_is_proved_as_its_table_is_even_with_huge_costs(tmp_path):
    rows = datasets.load_iris().data
    labels, costs = dc.decompose(rows, 3).labels, cdist(rows, rows, "sqeuclidean")
    costs[:50, 100:] = costs[100:, :50] = 1e12
    dc.audit(costs, labels, loss="precomputed").save(tmp_path / "matrix")
    assert 81.2 < dc.load(tmp_path / "matrix").prove().lower_bound * 75 <= 81.27781


def test_negated_distances_are_diverse_and_similarities_are_not():
    rows, loss = datasets.load_wine().data[::4, :5], {"name": "precomputed", "sign": -1}
    distances, labels = cdist(rows, rows), np.arange(len(rows)) % 3
    table = dc.audit(rows, labels, loss={"name": "distance", "sign": -1}, scale="none").prove()
    assert dc.audit(distances, labels, loss=loss).prove().gap == pytest.approx(table.gap, rel=0.02)
    for similar in (np.exp(-distances / 20), distances.max() - distances, distances < 9):
        assert not dc.audit(similar * (distances > 0), labels, loss=loss).is_diverse


def test_a_large_graph_is_bounded_by_its_edges():
    ring = sparse.diags_array(np.ones(99_999), offsets=1, shape=(100_000, 100_000))
    loss = {"name": "precomputed", "sign": -1}
    result = dc.audit(ring + ring.T, np.arange(100_000) // 1000, loss=loss).prove()
    assert result.gap == pytest.approx(99 / 99_900, rel=1e-3)


def test_a_bound_from_a_false_claim_is_dropped():
    @attrs.frozen
    class Boastful(dc.KernelLoss):
        def kernel(self, x, y, xp):
            return xp.sum(xp.abs(x - y))

        def curvature(self):
            return dc.Curvature.CONVEX

    result = dc.audit(np.arange(20.0), np.arange(20) // 10, loss=Boastful())
    with pytest.warns(dc.DecomposeWarning, match="curvature"):
        assert result.prove().gap is None


def test_the_gap_of_diverse_groups_is_on_what_a_split_can_change():
    rows, (loss, kernel) = np.random.default_rng(1).normal(size=(8, 2)), LOSSES[2]
    labels = np.arange(8) % 2
    result = dc.audit(rows, labels, loss=loss).prove()
    halves = (np.isin(range(8), half) for half in itertools.combinations(range(8), 4))
    random = np.mean([brute.objective(kernel, rows, half) for half in halves])
    bound = result.lower_bound
    assert result.gap == pytest.approx((result.objective - bound) / (random - bound))


def test_sections_are_proved_one_by_one():
    rng = np.random.default_rng(0)
    rows, by = rng.normal(size=(40, 2)), np.repeat(["a", "b"], [16, 24])
    result = dc.decompose(rows, 2, by=by).prove()
    assert 0.98 * result.objective < result.lower_bound <= result.objective


def test_a_saved_result_can_be_proved_and_keeps_its_bound(tmp_path):
    rows = np.vstack([datasets.load_wine().data[::3], np.full(13, np.nan)])
    dc.decompose(rows, 3, missing="skip").save(tmp_path / "plain")
    (proved := dc.load(tmp_path / "plain").prove()).save(tmp_path / "proved")
    assert dc.load(tmp_path / "proved").gap == proved.gap < 0.01


def test_a_large_table_gets_a_loose_bound_in_little_memory():
    rows = np.random.default_rng(0).normal(size=(6000, 2))
    result = dc.decompose(rows, 4)
    dc.decompose(rows[:300], 4).prove(0.1)
    tracemalloc.start()
    proved = result.prove(3)
    assert tracemalloc.get_traced_memory()[1] < 6000**2 * 2
    tracemalloc.stop()
    assert 0 < proved.lower_bound < result.objective
    assert "loose" in proved.summary()


@attrs.frozen
class Lowered(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return xp.sum((x - y) ** 2) - 5

    def features(self, population, tolerance=1e-4, max_rank=128):
        return dc.Features(lambda points: points, np.ones(population.dim))


@pytest.mark.parametrize(("cells", "slack"), [(16, 0.9), (300, 0.1)])
@pytest.mark.parametrize(("loss", "shift"), [("variance", 0), (Lowered(), 5)])
def test_cells_bound_very_many_rows(loss, shift, cells, slack, monkeypatch):
    monkeypatch.setattr(quantised, "_CELLS", cells)
    monkeypatch.setattr(linear_memory, "_PAIRS_PER_SECOND", 1)
    for other in ("by_samples", "by_rows"):
        monkeypatch.setattr(linear_memory, other, lambda *_: iter(()))
    rng = np.random.default_rng(0)
    values = rng.lognormal(size=3000)
    job = {"shares": "free", "sample_weight": rng.integers(3, size=3000)}
    best = dc.decompose(values, 2, **job)
    poor = dc.audit(values, np.arange(3000) % 2, loss=loss, **job).prove()
    assert best.exact
    assert (1 - slack) * best.objective < poor.lower_bound + shift <= best.objective


def test_ctrl_c_keeps_the_bound_so_far():
    result = dc.decompose(
        datasets.load_digits().data[:900], 7, solver={"name": "assign", "effort": 0.1}
    )
    timer = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    proved = result.prove(None)
    timer.join()
    assert result.lower_bound <= proved.lower_bound < 0.999 * result.objective
    assert result.prove(0).lower_bound == result.lower_bound


def test_a_proof_that_was_cut_short_says_so_until_it_is_finished():
    short = dc.decompose(datasets.load_iris().data, 3).prove(0)
    assert "cut short" in short.summary()
    assert "cut short" not in short.prove().summary()


def test_progress_shows_the_bound(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("decompose_report.progress._DELAY_SECONDS", 0)
    dc.decompose(datasets.load_iris().data, 3).prove(progress=True)
    assert "lower bound 1.08" in capsys.readouterr().err


def test_what_cannot_be_proved_says_so():
    with pytest.raises(dc.InputError, match="holdout"):
        dc.decompose(stats.norm(), 2).prove()
    with pytest.raises(dc.InputError, match="time_limit"):
        dc.decompose([1, 2, 3, 4], 2).prove(-1)
