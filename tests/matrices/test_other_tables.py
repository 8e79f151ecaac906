"""Sparse features, a loss with no gradient, and the estimator on a matrix."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.model_selection import cross_val_score

import decompose_core as dc
from decompose_core.testing import check_loss
from decompose_sklearn import BalancedGroups

TRUTH = np.arange(36) % 3
POINTS = 10.0 * np.eye(3)[TRUTH] + np.random.default_rng(0).normal(size=(36, 3))
SQUARED = cdist(POINTS, POINTS, "sqeuclidean")


def is_planted(labels):
    return len(set(zip(labels, TRUTH, strict=True))) == len(set(labels)) == 3


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.coo_array, sparse.lil_array])
@pytest.mark.parametrize("kind", [float, int, bool])
def test_sparse_features_are_their_dense_table(form, kind):
    dense = np.where(POINTS > 1, POINTS, 0).astype(kind)
    found, expected = dc.decompose(form(dense), 3), dc.decompose(dense, 3)
    assert np.array_equal(found.labels, expected.labels)
    assert found.objective == pytest.approx(expected.objective)
    assert np.array_equal(found.predict(form(dense)), expected.predict(dense))
    assert len(found.extend(form(dense[:3])).labels) == 39


def test_sparse_features_past_the_limit_are_refused():
    with pytest.raises(dc.InputError, match="TruncatedSVD"):
        dc.decompose(sparse.eye_array(50_000), 3)


@attrs.frozen
class Spread(dc.Loss):
    def value(self, measure):
        return float(measure.weights @ self.potential(measure.points, measure))

    def potential(self, at, measure):
        return np.square(at - measure.weights @ measure.points).sum(axis=1)


@pytest.mark.parametrize("options", [{}, {"apart": [[0, 1]]}, {"solver": "assign"}])
def test_a_table_needs_no_gradient(options):
    result = dc.decompose(POINTS, 3, loss=Spread(), **options)
    assert is_planted(result.labels) and is_planted(result.predict(POINTS))


def test_only_a_flow_asks_for_the_gradient():
    check_loss(Spread())
    with pytest.raises(dc.InputError, match="has no gradient"):
        dc.decompose(POINTS, 3, loss=Spread(), solver="ccgf")


def test_the_estimator_on_squared_distances_is_the_one_on_points():
    plain = BalancedGroups(3, random_state=0).fit(POINTS[:30])
    found = BalancedGroups(3, random_state=0, metric="precomputed").fit(SQUARED[:30, :30])
    new = SQUARED[30:, :30]
    assert is_planted(np.append(found.labels_, found.predict(new)))
    assert found.inertia_ == pytest.approx(plain.inertia_)
    assert found.score(new) == pytest.approx(plain.score(POINTS[30:]))
    assert found.transform(new)[:, 1] == pytest.approx(new[:, found.labels_ == 1].mean(axis=1))
    assert np.bincount(found.predict(new[[0, 0, 0]], size_max=1)).tolist() == [1, 1, 1]
    assert cross_val_score(found, SQUARED, cv=2) == pytest.approx(
        cross_val_score(plain, POINTS, cv=2)
    )


def test_the_estimator_on_a_graph():
    graph = sparse.csr_array(1.0 * (SQUARED < 40))
    groups = BalancedGroups(3, metric="precomputed", random_state=0)
    with pytest.warns(dc.DecomposeWarning, match="kept apart"):
        groups.fit(graph)
    groups.set_params(loss={"name": "precomputed", "sign": -1})
    assert is_planted(groups.fit_predict(graph)) and is_planted(groups.predict(graph))


@pytest.mark.parametrize(
    ("options", "matrix", "words"),
    [
        ({}, POINTS, "must be square"),
        ({}, np.where(np.eye(36, k=35), np.nan, SQUARED), r"cell \(0, 35\)"),
        ({}, pd.DataFrame(SQUARED).iloc[::-1], "differ in order"),
        ({"loss": "elo"}, SQUARED, "go only with each other"),
        ({"init": POINTS[:3]}, SQUARED, "no centres"),
        ({"metric": "cosine"}, SQUARED, "pairwise_distances"),
    ],
)
def test_the_estimator_refuses_a_bad_matrix(options, matrix, words):
    with pytest.raises(dc.InputError, match=words):
        BalancedGroups(3, **{"metric": "precomputed", **options}).fit(matrix)


def test_homes_cost_what_the_matrix_says():
    table, rules = (
        {"lat": POINTS[:, 0], "lon": POINTS[:, 1]},
        [{"name": "homes", "rows": [0, 1, 2]}],
    )
    loss = {"name": "precomputed", "costs": np.sqrt(SQUARED)}
    result = dc.audit(table, TRUTH, geo=["lat", "lon"], loss=loss, rules=rules)
    from_home = np.linalg.norm(POINTS - POINTS[TRUTH], axis=1).mean()
    assert result.objective == pytest.approx(result.loss + from_home)
