"""`ccgf` on tables ends with a true split of the rows."""

import attrs
import numpy as np
import pytest
from scipy import stats

import brute
import decompose_core as dc

QUICK = {"name": "ccgf", "particles": 32, "restarts": 1, "decay": 0.2}
PAIRS = np.array([0.0, 10, 1, 11, 2, 12])
ROWS = np.random.default_rng(0).multivariate_normal([0, 0], [[16, 14.4], [14.4, 36]], 300)
WEIGHTS = np.random.default_rng(1).uniform(0.2, 3, 300)
SAME_X = {"name": "moments", "columns": [0]}


def flow(*arguments, solver=QUICK, **settings):
    return dc.decompose(*arguments, solver=solver, **settings)


def gap(values, labels, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    means = np.bincount(labels, weights * values) / np.bincount(labels, weights)
    return np.ptp(means) / np.sqrt(np.cov(values, aweights=weights, ddof=0))


@pytest.mark.parametrize("penalty", ["sliced", "kl"])
@pytest.mark.parametrize(
    "rows",
    [
        PAIRS * 1e-6,
        PAIRS * 1e9,
        PAIRS + 1e9,
        (PAIRS + 1e4).astype(np.float32),
        np.column_stack([PAIRS, np.full(6, 7)]),
        np.column_stack([PAIRS, 2 * PAIRS]),
        np.outer(PAIRS, range(1, 9)),
    ],
    ids=["small", "large", "offset", "float32", "constant column", "collinear", "wide"],
)
def test_awkward_values_give_the_same_groups(rows, penalty):
    result = flow(rows, 2, solver=QUICK | {"penalty": penalty})
    assert (result.converged, result.infeasibility) == (True, 0)
    assert result.labels.tolist() == [0, 1] * 3
    assert result.loss == pytest.approx(brute.objective(brute.squared, rows, result.labels))


@pytest.mark.parametrize(
    ("rows", "settings", "sizes"),
    [
        (np.ones(6), {"k": 3}, [2, 2, 2]),
        ([1, 2, 2, 3], {"k": 2}, [2, 2]),
        (np.arange(10) ** 2, {"k": 3}, [4, 3, 3]),
        (PAIRS, {"k": 1}, [6]),
        (PAIRS, {"k": 6}, [1] * 6),
        (PAIRS, {"k": 2, "max_size": 100}, [3, 3]),
        (ROWS, {"sizes": [280, 20]}, [280, 20]),
        (ROWS, {"shares": [0.1, 0.3, 0.6]}, [30, 90, 180]),
        ([0, 1, 2, 3], {"k": 2, "sample_weight": [3, 1, 1, 1]}, [1, 3]),
        (PAIRS, {"k": 2, "sample_weight": [1, 1, 0, 1, 1, 0]}, [3, 3]),
    ],
)
def test_sizes_are_kept(rows, settings, sizes):
    result = flow(rows, **settings)
    assert result.converged
    assert np.bincount(result.labels).tolist() == sizes


def test_shares_count_mass():
    labels = flow(ROWS, shares=[0.3, 0.7], sample_weight=WEIGHTS).labels
    assert abs(WEIGHTS[labels == 0].sum() - 0.3 * WEIGHTS.sum()) <= WEIGHTS.max()


def test_a_heavy_row_is_named():
    with pytest.warns(dc.DecomposeWarning, match="row 0"):
        result = flow(PAIRS, 2, sample_weight=[100, 1, 1, 1, 1, 1])
    assert result.labels.tolist() == [0, 1, 1, 1, 1, 1]


def test_free_shares_follow_the_clusters():
    result = flow([0, 1, 2, 3, 4, 50, 51], 2, shares="free")
    assert result.sizes.tolist() == [5, 2]
    assert result.predict([49]).tolist() == [1]


def test_fair_teams():
    ratings = np.array([1800, 1700, 1600, 1500, 1400, 1000])
    assert np.bincount(flow(ratings, 2, loss="diversity").labels, ratings).tolist() == [4500] * 2


def test_a_start_decides_between_equal_splits():
    square = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    for start in square.T:
        labels = flow(square, 2, init=start).labels
        assert np.array_equal(labels == labels[0], start == start[0])


@pytest.mark.parametrize(
    "settings",
    [{"k": 2}, {"shares": [0.3, 0.7], "sample_weight": WEIGHTS}, {"k": 3, "loss": "distance"}],
)
def test_moments_bind_and_the_groups_stay_similar(settings):
    weights = settings.get("sample_weight")
    assert gap(ROWS[:, 0], flow(ROWS, **settings).labels, weights) > 0.5
    result = flow(ROWS, **settings, constraints=[SAME_X])
    assert result.converged
    assert gap(ROWS[:, 0], result.labels, weights) <= 0.01
    assert gap(ROWS[:, 1], result.labels, weights) > 1.1


@pytest.mark.parametrize(("target", "solver"), [(ROWS, "exchange"), (stats.norm(), "ccgf")])
def test_auto_takes_the_flow_for_the_constraints_of_a_distribution(target, solver):
    assert dc.start(target, 2, constraints=[SAME_X]).result().config["solver"]["name"] == solver


def test_each_constraint_keeps_its_own_tolerance():
    loose = {"name": "moments", "columns": [1], "tolerance": 0.5}
    labels = flow(ROWS, 2, constraints=[SAME_X | {"order": 2}, loose]).labels
    x = ROWS[:, 0] - ROWS[:, 0].mean()
    assert max(gap(x, labels), gap(x**2, labels)) <= 0.01
    assert 0.4 < gap(ROWS[:, 1], labels) <= 0.5


def test_a_constraint_that_cannot_hold_is_reported():
    result = flow([0, 1, 2, 100], 2, constraints=["moments"])
    assert (result.status, result.sizes.tolist()) == ("constraint_unmet", [2, 2])
    assert "'moments' is off by 1.13" in result.message


@attrs.frozen
class CentredFirstGroup(dc.ConstraintPenalty):
    tolerance: float = 1e-3

    def evaluate(self, groups, prepared):
        weights = groups.masses * (groups.labels == 0) / groups.shares[0]
        mean = weights @ groups.points[:, 0]
        return dc.PenaltyValue(mean**2, np.outer(weights, [2 * mean, 0]), np.zeros(len(groups)))


def test_a_users_constraint_is_kept():
    result = flow(ROWS, shares=[0.4, 0.6], constraints=[CentredFirstGroup()])
    assert (result.converged, result.sizes.tolist()) == (True, [120, 180])
    assert ROWS[result.labels == 0, 0].mean() ** 2 <= 1e-3
    assert gap(ROWS[:, 1], result.labels) > 1


@pytest.mark.parametrize("rule", [{"max_size": 4}, {"together": [[0, 1]]}, {"ordered": True}])
def test_a_rule_that_it_cannot_keep_is_refused(rule):
    with pytest.raises(dc.InputError, match="does not handle"):
        flow(PAIRS, 2, **rule)
