import itertools

import attrs
import numpy as np
import pytest
import scipy.stats

import brute
import decompose_core as dc
from decompose_partition.intervals import costs, programme


def interval_splits(values, k):
    order = np.argsort(values, kind="stable")
    for cuts in itertools.combinations(range(1, len(values)), k - 1):
        labels = np.empty(len(values), dtype=int)
        labels[order] = np.repeat(range(k), np.diff([0, *cuts, len(values)]))
        yield labels


@attrs.frozen
class SquaredVariance(dc.Loss):
    def value(self, measure):
        x, w = measure.points[:, 0], measure.weights
        return float(w @ (x - w @ x) ** 2) ** 2

    def potential(self, at, measure):
        mean = measure.weights @ measure.points[:, 0]
        return 2 * self.value(measure) ** 0.5 * (at[:, 0] - mean) ** 2

    def gradient(self, at, measure):
        raise AssertionError("intervals needs no gradient")


@pytest.mark.parametrize("seed", range(60))
def test_ordered_matches_brute_force_under_random_rules(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(6, 12), rng.integers(2, 4)
    values = rng.lognormal(size=n)
    loss, kernel = [("variance", brute.squared), ("elo", brute.elo)][seed % 2]
    least, most = rng.integers(1, 3), rng.integers(-(-n // k), n)
    weights = rng.random(n) if seed % 3 == 0 else None
    pair, rival = (rng.choice(n, 2, replace=False).tolist() for _ in range(2))
    fixed = np.full(n, -1)
    fixed[rng.integers(n)] = rng.integers(k)
    rules = {"together": [pair], "apart": [rival], "fixed": fixed}
    rules = {name: rule for name, rule in rules.items() if rng.random() < 0.35}
    theta = 0.01 * (seed % 4 == 0)

    def keeps(labels):
        counts = np.bincount(labels)
        return (
            least <= counts.min() <= counts.max() <= most
            and ("together" not in rules or labels[pair[0]] == labels[pair[1]])
            and ("apart" not in rules or labels[rival[0]] != labels[rival[1]])
            and ("fixed" not in rules or (labels == fixed).any())
        )

    def run():
        cost = {"name": "power", "theta": theta} if theta else None
        sizes = {"min_size": least, "max_size": most, "share_cost": cost}
        return dc.decompose(
            values, k, loss=loss, ordered=True, sample_weight=weights, **sizes, **rules
        )

    scores = [
        brute.objective(kernel, values, labels, weights, lambda share: theta / share)
        for labels in interval_splits(values, k)
        if keeps(labels)
    ]
    if not scores:
        with pytest.raises(dc.ImpossibleError):
            run()
        return
    result = run()
    assert keeps(result.labels) and result.exact
    assert result.objective == pytest.approx(min(scores), rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_variance_with_unequal_sizes_is_the_global_optimum(seed):
    values = np.random.default_rng(seed).lognormal(size=7)
    result = dc.decompose(values, sizes=[1, 4, 2], solver="intervals")
    every = set(itertools.permutations([0, 1, 1, 1, 1, 2, 2]))
    best = min(brute.objective(brute.squared, values, labels) for labels in every)
    assert result.sizes.tolist() == [1, 4, 2] and result.exact
    assert result.objective == pytest.approx(best)


def test_elo_intervals_are_not_claimed_to_be_the_global_optimum():
    values = [1, 80, 100, 120, 140, 10_000]
    result = dc.decompose(values, sizes=[2, 4], loss="elo", solver="intervals")
    assert not result.exact and result.lower_bound is None
    assert brute.objective(brute.elo, values, [0, 1, 1, 1, 1, 0]) < result.objective


@pytest.mark.parametrize(
    "arguments",
    [
        {"shares": "free"},
        {"min_size": 30, "max_size": 70},
        {"shares": "free", "ties": "together"},
        {"max_size": 80, "ties": "together", "apart": [[0, 1]]},
        {"shares": "free", "sample_weight": np.arange(300) % 7},
    ],
)
def test_the_fast_programme_equals_the_plain_one(arguments, monkeypatch):
    values = np.random.default_rng(0).lognormal(size=300).round(2)
    plain = dc.decompose(values, 6, ordered=True, **arguments)
    monkeypatch.setattr(programme, "_MONOTONE_FROM", 0)
    fast = dc.decompose(values, 6, ordered=True, **arguments)
    assert fast.objective == pytest.approx(plain.objective, rel=1e-10)


def test_a_refined_grid_comes_close_to_the_exact_intervals_and_says_that_it_is_unproved(
    monkeypatch,
):
    ratings = np.random.default_rng(1).standard_t(3, 1200) * 150 + 1500
    arguments = {"loss": "elo-rating", "shares": "free", "ordered": True}
    exact = dc.decompose(ratings, 5, **arguments)
    monkeypatch.setattr(costs, "EXACT_KERNEL_ROWS", 0)
    monkeypatch.setattr(costs, "_STORED_VALUES", 5_000)
    monkeypatch.setattr(costs.FeatureCosts, "affordable", 2e4)
    refined = dc.decompose(ratings, 5, **arguments)
    assert exact.exact and not refined.exact and "not proved" in refined.summary()
    assert exact.objective * (1 - 1e-9) <= refined.objective <= exact.objective * 1.001


def test_ties_bend_the_sizes_as_little_as_possible():
    values = np.random.default_rng(2).integers(0, 12, 100)
    result = dc.decompose(values, 3, ties="together")
    assert all(len(set(result.labels[values == value])) == 1 for value in values)
    below = np.cumsum(np.bincount(values))[:-1]
    nearest = min(np.var(np.diff([0, *cuts, 100])) for cuts in itertools.combinations(below, 2))
    assert np.var(result.sizes) == pytest.approx(nearest)
    assert (result.predict(values) == result.labels).all()


def test_weighted_shares_count_mass():
    result = dc.decompose([0, 1, 2, 3], 2, sample_weight=[3, 1, 1, 1], ordered=True)
    assert result.labels.tolist() == [0, 1, 1, 1]


def test_equal_values_are_reordered_to_keep_a_rule():
    result = dc.decompose([1, 2, 2, 2, 2, 3], 2, ordered=True, together=[[0, 3, 4]])
    assert result.labels.tolist() == [0, 1, 1, 0, 0, 1]


def test_a_loss_with_no_kernel():
    values = np.random.default_rng(3).lognormal(size=12)
    result = dc.decompose(values, 3, loss=SquaredVariance(), shares="free", ordered=True)
    scores = [
        sum((labels == g).mean() * values[labels == g].var() ** 2 for g in range(3))
        for labels in interval_splits(values, 3)
    ]
    assert result.objective == pytest.approx(min(scores))


def test_free_leagues_of_a_distribution_match_the_reference():
    low, high = (scipy.stats.lognorm(s, scale=np.exp(m)) for m, s in [(4, 0.1), (4.6, 0.15)])
    result = dc.decompose(
        dc.Mixture([low, high], [0.3, 0.7]),
        2,
        loss="elo",
        shares="free",
        share_cost={"name": "power", "theta": 1e-4},
        ordered=True,
    )
    assert result.objective == pytest.approx(0.0026161, rel=1e-3)
    assert result.cuts == pytest.approx([75.1], rel=2e-3)


@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e9, 0), (1, 1e9)])
def test_units_and_offsets_change_nothing(unit, offset):
    values = np.array([0, 10, 1, 11, 2, 12, 13]) * unit + offset
    result = dc.decompose(values, 2, shares="free", solver="intervals")
    assert result.labels.tolist() == [0, 1, 0, 1, 0, 1, 1]


def test_ordered_needs_one_column():
    with pytest.raises(dc.InputError, match="one numeric column"):
        dc.decompose(np.eye(4), 2, ordered=True)


@pytest.mark.parametrize(("tails", "solver"), [(0, "intervals"), (600, "assign")])
def test_a_long_column_with_free_shares_gets_intervals_unless_its_tails_do_better_joined(
    tails, solver
):
    ratings = np.random.default_rng(0).normal(1500, 100, 12_000)
    ratings[: 2 * tails] += np.repeat([-1500, 1500], tails)
    result = dc.decompose(ratings, 2, loss="elo-rating", shares="free")
    assert result.config["solver"]["name"] == solver
    assert (result.labels[ratings.argmin()] == result.labels[ratings.argmax()]) == bool(tails)
