"""The solver on tables under the variance loss, judged by brute force and closed forms."""

import itertools

import numpy as np
import pytest
from sklearn.datasets import load_iris, load_wine

import decompose_core as dc


def assign(rows, k=None, **options):
    return dc.decompose(rows, k, **{"solver": "assign", **options})


def objective(rows, labels, weights=None, signs=1):
    rows = np.reshape(rows, (len(labels), -1))
    weights = np.ones(len(labels)) if weights is None else weights
    total = 0.0
    for group in set(labels):
        points, masses = rows[labels == group], weights[labels == group]
        offsets = points - np.average(points, axis=0, weights=masses)
        total += masses @ (signs * offsets**2).sum(axis=1)
    return 2 * total / weights.sum()


def every_split(n, k, lower, upper):
    for labels in map(np.array, itertools.product(range(k), repeat=n)):
        sizes = np.bincount(labels, minlength=k)
        if (lower <= sizes).all() and (sizes <= upper).all():
            yield labels


def cloud(n, d=2, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d)) * np.arange(1, d + 1)


def test_iris_reaches_the_proven_optimum():
    rows = load_iris().data
    result = assign(rows, 3)
    assert objective(rows, result.labels) * 75 == pytest.approx(81.2778, abs=1e-4)
    assert 0 < result.lower_bound < result.objective


def test_wine_reaches_the_best_known_value():
    rows = load_wine().data
    assert objective(rows, assign(rows, 3).labels) * 89 < 2_962_227


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("options", "lower", "upper"),
    [
        ({}, 2, 3),
        ({"sizes": [1, 4, 2]}, [1, 4, 2], [1, 4, 2]),
        ({"shares": "free"}, 1, 7),
        ({"min_size": 2}, 2, 7),
        ({"max_size": [1, 3, 7]}, 1, [1, 3, 7]),
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_tiny_tables_match_brute_force(seed, options, lower, upper, weighted):
    rows = cloud(7, seed=seed)
    weights = np.random.default_rng(seed).uniform(0.2, 3, 7) if weighted else None
    if weighted and not options:
        options = {"min_size": 2, "max_size": 3}
    result = assign(rows, 3, sample_weight=weights, **options)
    best = min(objective(rows, labels, weights) for labels in every_split(7, 3, lower, upper))
    assert objective(rows, result.labels, weights) == pytest.approx(best)
    assert result.lower_bound is None or result.lower_bound <= best


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weighted", [False, True])
def test_a_share_cost_is_traded_exactly(seed, weighted):
    rows = cloud(7, seed=seed) ** 3
    weights = np.random.default_rng(seed).uniform(0.5, 2, 7) if weighted else np.ones(7)
    cost = {"name": "power", "theta": 2.0, "beta": 1}
    result = assign(rows, 3, shares="free", share_cost=cost, sample_weight=weights)
    best = min(
        objective(rows, labels, weights) + (2 * weights.sum() / np.bincount(labels, weights)).sum()
        for labels in every_split(7, 3, 1, 7)
    )
    assert result.objective == pytest.approx(best, rel=0.01 if weighted else 1e-9)


@pytest.mark.parametrize(("unit", "offset"), [(1e-100, 0), (1e-6, 0), (1e100, 0), (1, 1e9)])
def test_units_and_offsets_change_nothing(unit, offset):
    rows = cloud(90)
    assert (assign(rows * unit + offset, 3).labels == assign(rows, 3).labels).all()


def test_far_clumps_are_each_split_well():
    near = np.tile([0.0, 10, 1, 11, 2, 12], 2)
    rows = np.c_[near + np.repeat([0, 1e10], 6), np.zeros(12)]
    assert assign(rows, 4).objective == pytest.approx(4 / 3)


@pytest.mark.parametrize(("n", "k"), [(6, 3), (30_000, 7), (400, 100)])
def test_equal_rows_get_exact_sizes(n, k):
    assert np.ptp(assign(np.ones((n, 2)), k).sizes) <= 1


@pytest.mark.parametrize("k", [1, 40])
def test_one_group_and_singletons(k):
    rows = cloud(40)
    result = assign(rows, k)
    assert result.sizes.tolist() == [40 // k] * k
    assert result.objective == pytest.approx(2 * rows.var(axis=0).sum() if k == 1 else 0)


@pytest.mark.parametrize(("k", "each"), [(6, 3000), (60, 20)])
def test_planted_groups_are_found(k, each):
    rng = np.random.default_rng(k)
    planted = rng.permutation(np.arange(k * each) % k)
    rows = 30 * rng.normal(size=(k, 4))[planted] + rng.normal(size=(k * each, 4))
    result = assign(rows, k, solver={"name": "assign", "effort": 0.3})
    assert result.objective == pytest.approx(objective(rows, planted))


def test_masses_are_even_and_groups_compact():
    rng = np.random.default_rng(0)
    rows, weights = rng.random((1500, 2)), rng.pareto(1.5, 1500).clip(0, 150) + 0.1
    result = assign(rows, 8, sample_weight=weights)
    assert np.bincount(result.labels, weights) == pytest.approx(weights.sum() / 8, rel=0.005)
    assert result.objective < 0.05  # Eight equal rectangles give 0.052.


def test_weighted_sizes():
    assert assign([0, 1, 2, 3], 2, sample_weight=[3, 1, 1, 1]).labels.tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("shares", ["equal", "free"])
def test_rows_without_weight_join_the_nearest_group_and_move_nothing(shares):
    rows, weights = [0, 1, 2, 10, 11, 12, -500, 900], [1, 1, 1, 1, 1, 1, 0, 0]
    result = assign(rows, 2, sample_weight=weights, shares=shares)
    assert result.labels.tolist() == [0, 0, 0, 1, 1, 1, 0, 1]


def test_a_row_heavier_than_a_share_stands_alone():
    with pytest.warns(Warning):
        result = assign(np.arange(9.0), 3, sample_weight=[1, 1, 1, 1, 50, 1, 1, 1, 1])
    assert result.labels.tolist() == [0, 0, 0, 0, 1, 2, 2, 2, 2]


def test_masses_and_row_counts_together():
    rng = np.random.default_rng(1)
    rows = rng.random((200, 2))
    weights = 1 + rows[:, 0] + 8 * (rng.random(200) < 0.2)
    result = assign(rows, 4, sample_weight=weights, shares="equal", min_size=49)
    assert result.sizes.min() >= 49
    assert np.bincount(result.labels, weights) == pytest.approx(weights.sum() / 4, rel=0.02)


@pytest.mark.parametrize("n", [300, 40_000])
def test_prices_give_the_rows_their_own_groups(n):
    rows = cloud(n)
    result = assign(rows, shares=[0.1, 0.3, 0.6])
    assert np.mean(result.predict(rows) == result.labels) > 0.997


def test_the_border_lies_midway_between_groups():
    result = assign([0, 1, 2, 10, 11, 12], 2)
    assert result.predict([5.9, 6.1]).tolist() == [0, 1]


@pytest.mark.parametrize("steps", [0, 1, 3, None])
@pytest.mark.parametrize("weighted", [False, True])
def test_any_stop_gives_a_valid_split_no_worse_than_seen(steps, weighted):
    rows = cloud(12_000)
    weights = 1 + np.abs(rows[:, 0]) if weighted else np.ones(12_000)
    result = assign(rows, 4, max_steps=steps, sample_weight=weights)
    assert np.abs(np.bincount(result.labels, weights) - weights.sum() / 4).max() < weights.max()
    assert (result.objective <= result.history["objective"] * (1 + 1e-9)).all()
    again = assign(rows, 4, max_steps=steps, sample_weight=weights, init=result.labels)
    assert again.objective <= result.objective * (1 + 1e-12)


def test_a_start_may_be_partial_or_break_the_sizes():
    rows = load_iris().data
    for start in (np.zeros(150, int), np.r_[0, 1, 2, np.full(147, -1)]):
        assert assign(rows, 3, init=start).objective * 75 == pytest.approx(81.2778, abs=1e-4)


def test_threads_do_not_change_the_result():
    rows = cloud(70_000, 3)
    one, two = (assign(rows, 6, n_jobs=jobs).labels for jobs in (1, 2))
    assert (one == two).all()


def test_more_time_buys_a_better_split_and_the_search_still_ends():
    rows, solver = (
        np.random.default_rng(0).normal(size=(120, 20)),
        {"name": "assign", "effort": 0.001},
    )
    brief, long = assign(rows, 12, solver=solver), assign(rows, 12, solver=solver, time_limit=600)
    assert long.converged and long.objective < brief.objective


def test_bad_options_are_refused():
    with pytest.raises(dc.DecomposeError, match="effort"):
        assign(cloud(10), 2, solver={"name": "assign", "effort": 0})


@pytest.mark.parametrize("weighted", [False, True])
def test_very_many_groups_are_improved_by_regions(weighted):
    rng = np.random.default_rng(0)
    rows, k = rng.random((18_000, 2)), 2250
    weights = rng.uniform(0.5, 1.5, 18_000) if weighted else np.ones(18_000)
    result = assign(rows, k, sample_weight=weights, solver={"name": "assign", "effort": 0.2})
    assert np.abs(np.bincount(result.labels, weights) - weights.sum() / k).max() < weights.max()
    # A grid of equal squares gives 1 / (3 k). Even masses of so few rows cost some compactness.
    assert result.objective < (1.6 if weighted else 1.1) / (3 * k)


def test_seeds_agree_on_a_table_just_too_long_to_be_searched_whole_at_first():
    rng = np.random.default_rng(12)
    rows = 1.5 * rng.normal(size=(20, 10))[rng.integers(20, size=5500)]
    rows += rng.standard_t(4, size=rows.shape)
    found = [objective(rows, assign(rows, 15, seed=seed).labels) for seed in range(4)]
    assert max(found) < 1.0003 * min(found)


def test_threads_do_not_change_regions_or_the_polish():
    rows, solver = cloud(9000, 3), {"name": "assign", "effort": 0.05}
    one, two = (assign(rows, 500, solver=solver, n_jobs=jobs).labels for jobs in (1, 2))
    assert (one == two).all()


def test_tied_rows_are_divided_exactly_between_groups():
    values = np.random.default_rng(0).choice([0.0, 1, 3, 10], 30_000, p=[0.5, 0.1, 0.15, 0.25])
    rows = np.column_stack([values, 2 * values])
    result = assign(rows, 6)
    in_order = np.argsort(np.argsort(values)) // 5000
    assert np.bincount(result.labels).tolist() == [5000] * 6
    assert objective(rows, result.labels) == pytest.approx(objective(rows, in_order))


def test_clumps_of_very_different_spread_are_each_split_apart():
    rng = np.random.default_rng(0)
    clump = rng.permutation(np.arange(8000) % 8)
    rows = rng.normal(size=(8000, 2)) * 0.4 ** clump[:, None] + 50 * clump[:, None]
    labels = assign(rows, 80, solver={"name": "assign", "effort": 0.2}).labels
    assert np.bincount(labels).tolist() == [100] * 80
    assert all(len(set(clump[labels == group])) == 1 for group in range(80))
    assert objective(rows, labels) < 0.22 * objective(rows, clump)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_stop_in_the_middle_of_a_sweep_leaves_a_valid_split(weighted, monkeypatch):
    from decompose_partition.overtime import StoppedError
    from decompose_partition.transport.sweep import Duals

    rows, weights = cloud(40_000), np.arange(40_000) % 3 + 1.0 if weighted else None
    run = dc.start(rows, 4, solver="assign", sample_weight=weights)
    run.step()

    def stop(duals):
        if duals.should_stop is not bool:
            raise StoppedError

    with monkeypatch.context() as patched:
        patched.setattr(Duals, "stop_if_asked", stop)
        for _ in range(12):
            run.step()
        stopped = run.result()
    finished = run.finish()
    assert stopped.status == "stopped" and finished.objective < stopped.objective
    assert stopped.shares == pytest.approx(0.25, abs=1e-4)
