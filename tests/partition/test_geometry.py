"""The search on matrices and graphs, in each of the forms that it holds them in."""

import sys

import numpy as np
import pytest
from scipy import sparse

import decompose_core as dc
from decompose_partition.search.settings import SETTINGS

FORMS = {
    "matrix": (1.0, {}),
    "large matrix": (1.0, {"matrix_rows": 8}),
    "graph with a table": (0.04, {}),
    "graph": (0.04, {"table_cells_an_edge": 0}),
}


def objective(matrix, weights, labels):
    members = np.eye(labels.max() + 1)[labels] * weights[:, None]
    return ((members * (matrix @ members)).sum(axis=0) / members.sum(axis=0)).sum() / weights.sum()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(2))
def test_the_search_sees_the_true_objective_and_ends_where_no_move_gains(form, seed, monkeypatch):
    rng, (density, settings) = np.random.default_rng(seed), FORMS[form]
    for name, value in settings.items():
        monkeypatch.setattr(SETTINGS, name, value)
    matrix = rng.normal(size=(60, 60)) * (rng.random((60, 60)) < density)
    matrix, weights = matrix + matrix.T, rng.uniform(0.5, 2, 60)
    fixed = np.append([0, 0, 1, 2], np.full(56, -1))
    rules = {"fixed": fixed, "together": [[4, 5, 6]], "min_size": 5, "sample_weight": weights}
    result = dc.decompose(matrix, 3, loss="precomputed", **rules)
    labels, found = result.labels, objective(matrix, weights, result.labels)
    assert result.objective == pytest.approx(found)
    assert result.history["objective"][-1] == pytest.approx(found, abs=1e-6)
    for row in range(7, 60):
        for group in range(3):
            moved = np.where(np.arange(60) == row, group, labels)
            if np.bincount(moved).min() >= 5:
                assert objective(matrix, weights, moved) >= found - 1e-6


def grid(side):
    line = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[1, -1])
    return sparse.csr_array(sparse.kronsum(line, line))


@pytest.mark.parametrize("has_metis", [True, False])
def test_a_grid_is_cut_about_as_well_as_into_squares(has_metis, monkeypatch):
    if not has_metis:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    graph = grid(70)
    labels = dc.decompose(graph, 4, loss={"name": "precomputed", "sign": -1}).labels
    heads, tails = graph.nonzero()
    assert (np.bincount(labels) == 35**2).all()
    assert (labels[heads] != labels[tails]).sum() / 2 <= 1.1 * 140


def test_planted_groups_are_found_under_noise():
    rng = np.random.default_rng(0)
    planted = rng.permutation(200) % 5
    noise = rng.normal(size=(200, 200))
    similar = (planted[:, None] == planted) + (noise + noise.T) * 0.7
    labels = dc.decompose(similar, 5, loss={"name": "precomputed", "sign": -1}).labels
    assert len(set(zip(planted, labels, strict=True))) == 5
