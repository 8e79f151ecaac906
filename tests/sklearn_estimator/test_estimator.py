import importlib
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import decompose_core as dc
from decompose_sklearn import BalancedGroups
from decompose_sklearn.bounded import assign_within

IRIS = load_iris().data
LINE = [[0], [1], [2], [10], [11], [12]]


@parametrize_with_checks([BalancedGroups(), BalancedGroups(2, size_min=1)])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({}, 37, 38),
        ({"size_min": 35}, 35, 45),
        ({"size_max": 40}, 30, 40),
        ({"size_min": 33, "size_max": 42}, 33, 42),
        ({"size_min": 0, "size_max": 1000}, 1, 147),
        ({"shares": [0.1, 0.2, 0.3, 0.4]}, [15, 30, 45, 60], [15, 30, 45, 60]),
    ],
)
def test_sizes_are_kept_and_the_attributes_agree(options, least, most):
    model = BalancedGroups(4, random_state=0, **options).fit(IRIS)
    sizes = np.bincount(model.labels_)
    assert (least <= sizes).all() and (sizes <= most).all()
    means = np.array([IRIS[model.labels_ == group].mean(axis=0) for group in range(4)])
    distances = np.linalg.norm(IRIS[:, None] - means, axis=2)
    assert model.cluster_centers_ == pytest.approx(means)
    assert model.inertia_ == pytest.approx(((IRIS - means[model.labels_]) ** 2).sum())
    assert model.transform(IRIS) == pytest.approx(distances)
    assert model.score(IRIS) == pytest.approx(-(distances.min(axis=1) ** 2).sum())
    assert (model.predict(IRIS) == model.labels_).mean() > 0.95


def test_it_takes_the_arguments_of_k_means_constrained_in_their_order():
    model = BalancedGroups(2, 2, 5, "random", 3, 100, 1e-3, False, 0, False, -1)
    assert model.fit_predict(LINE).tolist() == [0, 0, 0, 1, 1, 1]
    assert (model.size_max, model.max_iter, model.copy_x, model.n_jobs) == (5, 100, False, -1)
    assert model.labels_.dtype == np.int32


def test_it_works_in_a_pipeline_and_a_grid_search():
    frame = pd.DataFrame(IRIS, columns=list("abcd"))
    pipeline = make_pipeline(StandardScaler(), BalancedGroups(3, random_state=0))
    pipeline.set_output(transform="pandas")
    assert np.bincount(pipeline.fit_predict(frame)).tolist() == [50, 50, 50]
    assert list(pipeline.transform(frame)) == [f"balancedgroups{group}" for group in range(3)]
    assert (pickle.loads(pickle.dumps(pipeline)).predict(frame) == pipeline.predict(frame)).all()
    search = GridSearchCV(pipeline, {"balancedgroups__n_clusters": [1, 4]}, cv=2).fit(frame)
    assert search.best_params_ == {"balancedgroups__n_clusters": 4}


def test_sizes_bind_predict_only_on_request():
    model = BalancedGroups(2, size_min=2, size_max=3).fit(LINE)
    newcomers = [[9], [11], [8], [12]]
    assert model.predict([[11]]).tolist() == [1]
    assert model.predict(newcomers).tolist() == [1, 1, 1, 1]
    assert model.predict(newcomers, size_max="init").tolist() == [1, 1, 0, 1]
    assert model.predict(newcomers, "init", "init").tolist() == [0, 1, 0, 1]
    with pytest.raises(dc.ImpossibleError, match="4 rows cannot fill 2 groups"):
        model.predict(newcomers, size_min=3)


@pytest.mark.parametrize("seed", range(12))
def test_a_bounded_assignment_is_the_cheapest(seed):
    rng = np.random.default_rng(seed)
    k, rows = rng.integers(2, 7), rng.integers(30, 90)
    costs = (rng.normal(size=(rows, k)) + rng.normal(size=k)).round(seed % 3)
    least, most = rows // k - rng.integers(3), -(-rows // k) + rng.integers(3)
    labels = assign_within(costs, least, most)
    seats = np.repeat(costs, most, axis=1)
    taken = linear_sum_assignment(seats - 1e3 * np.tile(np.arange(most) < least, k))
    assert least <= np.bincount(labels, minlength=k).min() <= np.bincount(labels).max() <= most
    assert costs[np.arange(rows), labels].sum() == pytest.approx(seats[taken].sum())


@pytest.mark.parametrize("wrap", [lambda centres: centres, lambda centres: lambda *_: centres])
def test_given_centres_keep_their_order(wrap):
    centres = IRIS[[120, 0, 70]]
    model = BalancedGroups(3, init=wrap(centres)).fit(IRIS)
    assert model.labels_[[120, 0, 89]].tolist() == [0, 1, 2]
    assert model.predict(model.cluster_centers_).tolist() == [0, 1, 2]


def test_centres_that_attract_no_row_still_give_a_valid_split():
    model = BalancedGroups(3, init=np.full((3, 4), 99.0)).fit(IRIS)
    assert np.bincount(model.labels_).tolist() == [50, 50, 50]


def test_more_starts_are_never_worse_and_max_iter_binds():
    rows = np.random.default_rng(0).normal(size=(200, 6))
    one, three = (BalancedGroups(7, n_init=n, random_state=1).fit(rows) for n in (10, 30))
    assert three.inertia_ <= one.inertia_
    assert BalancedGroups(7, max_iter=1).fit(rows).n_iter_ == 1


def test_another_loss_is_used():
    ratings = np.array([[1800], [1700], [1600], [1500], [1400], [1000]])
    model = BalancedGroups(2, loss="diversity").fit(ratings)
    assert model.cluster_centers_.tolist() == [[1500], [1500]]
    with pytest.raises(dc.InputError, match="extend"):
        model.predict(ratings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_clusters": 7}, "n_samples=6 is below n_clusters=7"),
        ({"n_clusters": 2.5}, "n_clusters must be"),
        ({"size_max": 2}, "size_max leaves 4 places"),
        ({"size_min": 4}, "size_min needs 8 rows"),
        ({"n_init": 0}, "n_init must be"),
        ({"init": "best"}, "init must be"),
        ({"init": [[1, 2]]}, r"shape \(2, 1\)"),
        ({"solver": "asign"}, "assign"),
    ],
)
def test_bad_parameters_are_named_as_the_estimator_spells_them(options, cause):
    with pytest.raises(dc.DecomposeError, match=cause):
        BalancedGroups(**{"n_clusters": 2, **options}).fit(LINE)


def test_without_scikit_learn_the_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "decompose_sklearn")
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    with pytest.raises(dc.MissingExtraError, match="'sklearn' extra"):
        importlib.import_module("decompose_sklearn")


def test_weights_set_the_shares_and_the_centres():
    rows, weights = np.arange(4.0)[:, None], [3, 1, 1, 1]
    model = BalancedGroups(2, shares="equal", random_state=0).fit(rows, sample_weight=weights)
    assert (model.labels_ == model.labels_[0]).tolist() == [True, False, False, False]
    one = BalancedGroups(1).fit(rows, sample_weight=weights)
    assert (one.cluster_centers_.item(), one.inertia_) == pytest.approx((1, 8))
