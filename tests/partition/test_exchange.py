"""Diverse groups, every kind of loss, and the life of a run."""

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import decompose_core as dc
from decompose_partition.search.settings import SETTINGS

FAR = {"name": "distance", "sign": -1}
BRIEF = {"name": "exchange", "effort": 0.1}


@attrs.frozen
class Deviation(dc.Loss):
    """The standard deviation, which no kernel gives."""

    sign: float = 1.0

    def value(self, measure):
        gaps = measure.points - measure.weights @ measure.points
        return self.sign * float(np.sqrt(measure.weights @ (gaps**2).sum(axis=1)))

    def potential(self, at, measure):
        gaps = at - measure.weights @ measure.points
        return (gaps**2).sum(axis=1) / (2 * self.value(measure))

    def gradient(self, at, measure):
        return (at - measure.weights @ measure.points) / self.value(measure)


def cloud(n, d=2):
    return np.random.default_rng(0).normal(size=(n, d))


def between(points, labels):
    """The part of the sum of squares that lies between the groups."""
    centred = points - points.mean(axis=0)
    sums = np.array([np.bincount(labels, column) for column in centred.T])
    return (sums**2 / np.bincount(labels)).sum() / (centred**2).sum()


def best_swap(kernel, labels):
    """The least change that any swap makes to the sum of the kernel within groups."""
    with_group = kernel @ np.eye(labels.max() + 1)[labels]
    moving = with_group[:, labels] - with_group[np.arange(len(labels)), labels][:, None]
    return (moving + moving.T - 2 * kernel)[labels[:, None] != labels].min()


def test_fair_teams():
    ratings = np.array([1800, 1700, 1600, 1500, 1400, 1000])
    result = dc.decompose(ratings, 2, loss="diversity")
    assert np.bincount(result.labels, ratings).tolist() == [4500, 4500]
    assert result.exact
    assert result.lower_bound == result.objective


@pytest.mark.parametrize(
    ("n", "k", "most"), [(500, 5, 1e-7), (10_000, 1000, 5e-7), (100_000, 10, 1e-10)]
)
def test_diverse_groups_have_equal_means(n, k, most):
    points = cloud(n)
    result = dc.decompose(points, k, loss="diversity")
    assert between(points, result.labels) < most
    assert result.lower_bound == pytest.approx(-2 * points.var(axis=0).sum())
    assert result.lower_bound <= result.objective


def test_planted_copies_are_dealt_one_to_each_group():
    points = np.random.default_rng(1).permutation(np.tile(cloud(12, 5), (8, 1)))
    result = dc.decompose(points, 8, loss=FAR)
    assert result.objective == pytest.approx(result.lower_bound, rel=1e-12)


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e12, 0), (1, 1e9)])
def test_units_and_offsets_leave_the_quality_alone(unit, offset):
    points = cloud(200)
    moved = dc.decompose(points * unit + offset, 40, loss="diversity", solver=BRIEF)
    plain = dc.decompose(points, 40, loss="diversity", solver=BRIEF)
    assert between(points, moved.labels) < 2 * between(points, plain.labels) < 1e-3


@pytest.mark.parametrize("loss", ["variance", "diversity", FAR])
def test_equal_rows_end_promptly(loss):
    result = dc.decompose(np.ones((90, 2)), 3, loss=loss, solver="exchange")
    assert result.sizes.tolist() == [30, 30, 30]
    assert result.converged


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rough_kernel_ends_where_no_swap_helps(sign):
    points = cloud(90, 4)
    labels = dc.decompose(points, 5, loss={"name": "distance", "sign": sign}, solver=BRIEF).labels
    assert best_swap(sign * cdist(points, points), labels) > -1e-9


def test_windows_improve_on_the_features_of_a_rough_kernel(monkeypatch):
    points = cloud(600, 30)
    monkeypatch.setattr(SETTINGS, "matrix_rows", 100)
    monkeypatch.setattr(SETTINGS, "window", 200)
    arguments = {"loss": FAR, "solver": BRIEF, "together": [[0, 1]], "balance": np.arange(600) % 3}
    refined = dc.decompose(points, 20, **arguments)
    monkeypatch.setattr(SETTINGS, "paired_rows", 0)
    assert refined.objective < dc.decompose(points, 20, **arguments).objective
    assert refined.balance_gaps == {"category": 0}


def test_mixed_signs_part_one_column_and_mix_the_other():
    points = cloud(300)
    points[:150, 0] += 20
    result = dc.decompose(
        points, 2, loss={"name": "variance", "feature_weights": [1, -1]}, solver=BRIEF
    )
    assert result.labels.tolist() == [1] * 150 + [0] * 150


@pytest.mark.parametrize("n", [8, 40, 200])
def test_a_loss_with_no_kernel_finds_clear_groups(n):
    points, category = cloud(n), np.arange(n) % 2
    points[n // 2 :] += 20
    result = dc.decompose(points, 2, loss=Deviation(), balance=category, solver=BRIEF)
    assert result.labels.tolist() == [0] * (n // 2) + [1] * (n // 2)
    assert result.exact == (n == 8)


def test_a_loss_with_no_kernel_can_ask_for_diverse_groups():
    points = cloud(60)
    result = dc.decompose(points, 4, loss=Deviation(-1.0), solver=BRIEF)
    assert result.objective == pytest.approx(-np.sqrt(points.var(axis=0).sum()), rel=1e-3)


def test_a_distribution_is_split_into_copies_of_itself():
    result = dc.decompose(stats.norm(0, 3), shares=[0.25, 0.75], loss="diversity")
    assert result.group_losses == pytest.approx([-18, -18], rel=0.05)
    assert result.shares == pytest.approx([0.25, 0.75])
    assert result.lower_bound is None


@pytest.mark.parametrize(("n", "k", "loss"), [(300, 4, "variance"), (34_000, 2000, "diversity")])
def test_threads_do_not_change_the_result(n, k, loss):
    arguments = {"loss": loss, "solver": BRIEF, "apart": [[0, 1, 2]], "balance": np.arange(n) % 3}
    one, three = (dc.decompose(cloud(n), k, n_jobs=jobs, **arguments) for jobs in (1, 3))
    assert (one.labels == three.labels).all()


def test_more_time_buys_a_better_split_and_the_search_still_ends():
    arguments = {"loss": FAR, "solver": {"name": "exchange", "effort": 0.01}}
    usual = dc.decompose(cloud(100, 8), 10, **arguments)
    longer = dc.decompose(cloud(100, 8), 10, time_limit=3600, **arguments)
    assert longer.objective < usual.objective
    assert longer.converged


@pytest.mark.parametrize("loss", ["variance", "diversity"])
def test_every_step_has_a_valid_split_and_none_is_worse(loss):
    rules = {"together": [[0, 1, 2]], "apart": [[0, 3]], "balance": np.arange(120) % 3}
    run = dc.start(cloud(120), 4, loss=loss, solver=BRIEF, **rules)
    results = [run.result(), *(run.result() for _ in run)]
    assert all(r.labels[0] == r.labels[2] != r.labels[3] for r in results)
    assert (np.diff([r.objective for r in results]) <= 1e-12).all()
    assert results[-1].history["objective"][-1] == pytest.approx(results[-1].objective)


def test_a_valid_start_is_kept_and_an_invalid_one_mended():
    first = dc.decompose(cloud(100), 5, loss="diversity", solver=BRIEF)
    again = dc.decompose(cloud(100), 5, loss="diversity", init=first, max_steps=0)
    assert (again.labels == first.labels).all()
    mended = dc.decompose(cloud(100), 5, loss="diversity", init=np.zeros(100, int), max_steps=0)
    assert mended.sizes.tolist() == [20] * 5


@pytest.mark.parametrize("seed", range(3))
def test_a_start_under_tight_rules_is_mended_near_to_where_it_was(seed):
    """Each row has a friend in its class, and two anywhere. A fresh split moves most rows."""
    rng, rows = np.random.default_rng(seed), np.arange(200)
    start, fixed, moved = rows // 25, np.full(200, -1), [0, 25, 50]
    near = start * 25 + (rows + rng.integers(1, 25, 200)) % 25
    friends = np.column_stack([near, (rows[:, None] + rng.integers(1, 200, (200, 2))) % 200])
    school = (2 * start + rows % 25 // 5) % 14
    start[moved] = fixed[moved] = [4, 5, 6]
    rules = [
        {"name": "friends", "who": friends.tolist()},
        {"name": "count", "of": school, "least": 2, "or_none": True},
        {"name": "moves", "previous": start, "soft": True},
    ]
    given = {"loss": "diversity", "solver": {"name": "exchange", "effort": 0.3}, "rules": rules}
    labels = dc.decompose(cloud(200), 8, init=start, fixed=fixed, balance=rows % 2, **given).labels
    assert (labels[friends] == labels[:, None]).any(axis=1).all()
    assert 1 not in np.bincount(labels * 14 + school) and (np.bincount(labels) == 25).all()
    assert (labels != start).sum() <= 50


def test_few_newcomers_go_to_the_nearer_group():
    result = dc.decompose([0, 1, 2, 10, 11, 12], 2, solver="exchange")
    assert result.predict([11, 5, 7]).tolist() == [1, 0, 1]


def test_similar_pairs_come_near_a_bound_on_the_best_matching():
    points = cloud(400, 5)
    squares = cdist(points, points, "sqeuclidean")
    np.fill_diagonal(squares, np.inf)
    bound = squares[linear_sum_assignment(squares)].sum()  # Cycles of any length may stand in.
    result = dc.decompose(points, group_size=2)
    assert result.config["solver"]["name"] == "exchange"
    first, second = np.argsort(result.labels).reshape(-1, 2).T
    assert 2 * squares[first, second].sum() < 1.07 * bound


@pytest.mark.parametrize("offset", [0, 1e9])
def test_wide_rows_end_where_no_swap_helps(offset):
    points = cloud(120, 300)
    labels = dc.decompose(points + offset, 4, loss="diversity", solver=BRIEF).labels
    assert best_swap(-cdist(points, points, "sqeuclidean"), labels) > -1e-3


def test_a_long_table_keeps_two_quotas_in_small_diverse_groups():
    points, rng = cloud(6000), np.random.default_rng(1)
    balance = {"a": rng.integers(2, size=6000), "b": rng.choice(3, 6000, p=[0.1, 0.3, 0.6])}
    labels = dc.decompose(points, 1200, loss="diversity", balance=balance).labels
    for codes in balance.values():
        assert np.ptp([np.bincount(labels, codes == c) for c in set(codes)], axis=1).max() <= 1
    assert between(points, labels) < 1e-4
