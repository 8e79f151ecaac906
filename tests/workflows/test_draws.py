"""`draws`: valid, balanced, independent, and fair to every row."""

import warnings

import attrs
import numpy as np
import pytest
from scipy import stats

import decompose_core as dc

RNG = np.random.default_rng(0)
ROWS = 48
TABLE = {
    "age": np.append(RNG.normal(40, 10, ROWS - 1), 150),
    "income": RNG.lognormal(10, 0.5, ROWS),
    "site": RNG.permutation(["north", "south"] * (ROWS // 2)),
}


def is_fair(labels, arms):
    """Whether each row's counts in these arms could come from a fair die."""
    counts = (labels[..., None] == np.array(arms)).sum(axis=0)
    counts = counts[counts.any(axis=1)]
    return stats.chisquare(counts, axis=1).pvalue.min() > 1e-3 / len(counts)


def widest_differences(rows, labels):
    means = [[rows[each == arm].mean(axis=0) for arm in np.unique(each)] for each in labels]
    return np.ptp(means, axis=1) / rows.std(axis=0)


@attrs.frozen
class FirstRowInArmZero(dc.Rule):
    def terms(self, data, k):
        return [dc.terms.Custom(lambda labels: float(labels[0] != 0))]


def test_the_test_of_fairness_fails_groups_that_are_numbered_by_a_mean():
    runs = [dc.decompose(TABLE, 2, diverse="age", seed=s, max_steps=0).labels for s in range(60)]
    assert not is_fair(np.array(runs), [0, 1])


@pytest.mark.parametrize(
    ("arguments", "classes"),
    [
        ({"k": 2}, [[0, 1]]),
        ({"k": 5}, [range(5)]),
        ({"k": 3, "balance": "site", "together": [[0, 1, 2]]}, [range(3)]),
        ({"sizes": [10, 28, 10]}, [[0, 2]]),
        ({"k": 3, "fixed": [1] + [-1] * (ROWS - 1)}, [[0, 2]]),
        ({"k": 2, "by": "site"}, [[0, 1], [2, 3]]),
    ],
    ids=["two", "uneven", "rules", "sizes", "pinned", "sections"],
)
def test_each_row_is_equally_likely_in_each_interchangeable_arm(arguments, classes):
    labels = dc.draws(TABLE, 150, **arguments)
    assert labels.shape == (150, ROWS)
    assert all(is_fair(labels, list(arms)) for arms in classes)


def test_arms_that_a_custom_term_tells_apart_keep_their_numbers():
    labels = dc.draws(TABLE, 12, k=3, rules=[FirstRowInArmZero()])
    assert (labels[:, 0] == 0).all() and {1, 2} <= {*labels[:, -1]}


def test_every_draw_keeps_the_rules():
    rules = [{"name": "allowed", "groups": ["0"] * 3 + [""] * (ROWS - 3)}]
    arguments = {"balance": "site", "together": [[4, 5]], "apart": [[6, 7, 8]], "rules": rules}
    for labels in dc.draws(TABLE, 20, sizes=[24, 12, 12], **arguments):
        assert np.bincount(labels).tolist() == [24, 12, 12]
        assert np.bincount(labels[TABLE["site"] == "north"]).tolist() == [12, 6, 6]
        assert not labels[:3].any() and labels[4] == labels[5] and len({*labels[6:9]}) == 3


@pytest.mark.parametrize("k", [2, 4])
def test_covariates_in_any_unit_are_balanced_and_the_draws_are_unrelated(k):
    rng = np.random.default_rng(1)
    flags = [rng.permutation(400) < count for count in (20, 80, 200)]
    rows = np.column_stack([rng.normal(size=(400, 6)), rng.lognormal(9, 1, (400, 3)), *flags])
    labels = dc.draws(rows, 60, k=k)
    assert widest_differences(rows, labels).max() <= 0.05
    correlations = np.corrcoef(labels == 0)[np.triu_indices(60, 1)]
    assert np.sqrt(np.mean(correlations**2)) < 1.3 / np.sqrt(400)


def test_the_seed_alone_decides_the_first_draws():
    labels = dc.draws(TABLE, 6, k=2, seed=3)
    assert (dc.draws(TABLE, 2, k=2, seed=3, n_jobs=2) == labels[:2]).all()
    assert not (dc.draws(TABLE, 6, k=2, seed=4) == labels).all(axis=1).any()


def test_a_skipped_row_has_no_arm():
    labels = dc.draws([np.nan, *range(20)], 5, group_names=["a", "b"], missing="skip")
    assert (labels[:, 0] == -1).all() and (labels[:, 1:].sum(axis=1) == 10).all()


def test_draws_that_hardly_differ_get_a_warning_whose_advice_works():
    rows = 2.0 ** np.arange(8)
    with pytest.warns(dc.DecomposeWarning, match="only 2 different.*max_steps=0"):
        dc.draws(rows, 40, k=2)
    with warnings.catch_warnings(action="error"):
        dc.draws(rows, 40, k=2, max_steps=0)


@pytest.mark.parametrize(
    ("target", "arguments", "message"),
    [
        (TABLE, {"count": 0}, "count"),
        (TABLE, {"count": 10**9}, "past the limit of 100,000"),
        (TABLE, {"init": [0, 1] * 24}, "init is for one split"),
        (TABLE, {"time_limit": 0}, "time_limit was reached"),
        (TABLE, {"apart": [[0, 1, 2]]}, "Proved impossible"),
        (TABLE, {"cont": 5}, "no argument 'cont'"),
        (stats.norm(), {}, "needs a table"),
    ],
)
def test_bad_input(target, arguments, message):
    with pytest.raises(dc.InputError, match=message):
        dc.draws(target, k=2, **arguments)
