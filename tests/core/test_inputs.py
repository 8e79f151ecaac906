import numpy as np
import pandas as pd
import polars as pl
import pytest

import decompose_core as dc

LINE = np.array([0, 10, 1, 11, 2, 12.0])
HALVES = [0, 1, 0, 1, 0, 1]
TEN = np.arange(10.0)
SOLVERS = ["auto", "assign", "exchange", "intervals", "ccgf"]


@pytest.mark.parametrize("solver", SOLVERS)
class TestUnderEverySolver:
    @pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1, 0), (1e9, 0), (1, 1e9)])
    def test_units_and_offsets(self, solver, unit, offset):
        result = dc.decompose(LINE * unit + offset, 2, solver=solver)
        assert result.labels.tolist() == HALVES
        assert result.loss == pytest.approx(4 / 3 * unit**2, rel=1e-9)

    def test_duplicates(self, solver):
        assert dc.decompose([7] * 6, 3, solver=solver).sizes.tolist() == [2, 2, 2]

    def test_ties_on_a_border(self, solver):
        first, again = (dc.decompose([1, 2, 2, 3], 2, solver=solver) for _ in range(2))
        assert (first.labels == again.labels).all() and "Equal rows were parted" in first.summary()

    def test_the_solver_picks_the_larger_group(self, solver):
        values = [0, 1, 2, 50, 51, 52, 53, 100, 101, 102]
        assert dc.decompose(values, 3, solver=solver).sizes.tolist() == [3, 4, 3]

    def test_extremes_of_k(self, solver):
        assert not dc.decompose(LINE, 1, solver=solver).labels.any()
        assert dc.decompose(LINE, 6, solver=solver).labels.tolist() == [0, 3, 1, 4, 2, 5]

    def test_weighted_sizes(self, solver):
        result = dc.decompose([0, 1, 2, 3], 2, sample_weight=[3, 1, 1, 1], solver=solver)
        assert result.labels.tolist() == [0, 1, 1, 1]

    def test_a_row_of_no_weight_moves_nothing(self, solver):
        result = dc.decompose([*LINE, 1e3], 2, sample_weight=[1] * 6 + [0], solver=solver)
        assert result.labels[:6].tolist() == HALVES and result.labels[6] in (0, 1)

    def test_a_row_heavier_than_a_share(self, solver):
        with pytest.warns(dc.DecomposeWarning, match="row 3"):
            result = dc.decompose([0, 1, 2, 3], 2, sample_weight=[1, 1, 1, 9], solver=solver)
        assert result.labels.tolist() == [0, 0, 0, 1]

    def test_few_newcomers(self, solver):
        assert dc.decompose(LINE, 2, solver=solver).predict([11]).tolist() == [1]


@pytest.mark.parametrize("scale", ["none", "standard", "auto"])
def test_a_constant_column_changes_nothing(scale):
    rows = np.column_stack([LINE, np.full(6, 0.1)])
    assert dc.decompose(rows, 2, scale=scale).labels.tolist() == HALVES


def test_fair_teams():
    ratings = np.array([1800, 1700, 1600, 1500, 1400, 1000])
    labels = dc.decompose(ratings, 2, loss="diversity").labels
    assert np.bincount(labels, ratings).tolist() == [4500, 4500]


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_frames_categories_and_columns_named_by_rules(frame):
    table = frame({"x": LINE, "letter": list("aaabbb"), "w": [2] * 6, "pin": [1] + [None] * 5})
    by_letter = dc.decompose(table, 2, columns="letter")
    assert len(set(zip("aaabbb", by_letter.labels, strict=True))) == 2
    pinned = dc.decompose(table, 2, sample_weight="w", fixed="pin")
    assert pinned.config["columns"] == ["x"] and pinned.labels.tolist() == [1, 0, 1, 0, 1, 0]
    assert dc.decompose(table, 3, columns=["x"], apart="letter").rules["apart"][0] == [0, 1, 2]


def test_blanks_are_imputed_or_skipped():
    table = {"x": [0, 10, None, 1, 11, 2], "kind": ["a", "b", "a", None, "b", "a"]}
    imputed = dc.decompose(table, 2, columns=["x", "kind"], missing="impute")
    assert imputed.table["x"][2] == 2 and imputed.points.shape == (6, 4)
    skipped = dc.decompose(table, 2, columns=["x", "kind"], missing="skip", together=[[1, 2, 4]])
    assert skipped.labels.tolist() == [0, 1, -1, -1, 1, 0] and skipped.weights.sum() == 1
    assert skipped.predict({"x": [None, 9], "kind": ["a", "new"]}).tolist() == [-1, 1]


def test_auto_scaling_is_for_several_columns_and_losses_that_ask():
    rows = np.column_stack([LINE, TEN[:6] * 1000])
    assert dc.decompose(rows, 2, scale="auto").points.std(axis=0) == pytest.approx([1, 1])
    assert dc.decompose(LINE, 2, scale="auto").config["scale"] == "none"


def test_places_across_the_date_line_are_neighbours():
    places = {"lat": [0, 1, 0, 1], "lon": [179.5, -179.5, 100, 101]}
    result = dc.decompose(places, 2, geo=["lat", "lon"], scale="auto")
    assert result.labels[0] == result.labels[1] and result.table["lon"] == pytest.approx(
        places["lon"]
    )
    assert np.linalg.norm(result.points[0] - result.points[1]) == pytest.approx(157.2, abs=0.1)


def test_similar_and_diverse_columns_together():
    table = {"x": [0, 0, 0, 0, 9, 9, 9, 9], "y": [0, 1, 2, 3] * 2}
    labels = dc.decompose(table, 4, columns="x", diverse="y").labels
    assert np.bincount(labels, table["y"]).tolist() == [3] * 4
    assert np.bincount(labels, table["x"]).tolist() == [0, 0, 18, 18]


@pytest.mark.parametrize(
    ("arguments", "sizes"),
    [
        ({"shares": [0.55, 0.27, 0.18]}, [5, 3, 2]),
        ({"shares": [0.99, 0.01]}, [9, 1]),
        ({"sizes": [1, 6, 3]}, [6, 3, 1]),
        ({"group_size": 4}, [4, 3, 3]),
        ({"group_size": 99}, [10]),
        ({"k": 2, "max_size": 1000}, [5, 5]),
    ],
)
def test_size_arguments(arguments, sizes):
    assert sorted(dc.decompose(TEN, **arguments).sizes, reverse=True) == sizes


def test_group_size_leaves_nobody_alone():
    assert sorted(dc.decompose(TEN[:5], group_size=2).sizes) == [2, 3]


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (TEN, {"k": 11}, "11 groups.*10 rows"),
        (TEN, {"k": 3, "max_size": 3}, "9 places.*10 rows"),
        (TEN, {"k": 3, "min_size": 4}, "needs 12 rows"),
        (TEN, {}, "how many groups"),
        (TEN, {"k": 2.5}, "whole number"),
        (TEN, {"k": 3, "shares": [0.5, 0.5]}, "3 by k, 2 by shares"),
        (TEN, {"shares": [0.7, 0.7]}, "add up to 1"),
        (TEN, {"shares": [1.5, -0.5]}, "above 0"),
        (TEN, {"sizes": [5, 6]}, "11 places"),
        (TEN, {"k": 2, "sede": 1}, "Did you mean 'seed'"),
        (TEN, {"k": 2, "scale": "standardise"}, "Did you mean 'standard'"),
        (TEN, {"k": 2, "time_limit": -1}, "seconds"),
        (TEN, {"k": 2, "sample_weight": TEN - 1}, "row 0"),
        (TEN, {"k": 2, "sample_weight": [1, np.nan] + [1] * 8}, "row 1"),
        (TEN, {"k": 2, "sample_weight": [1]}, "1 values for 10 rows"),
        (TEN, {"k": 2, "together": [[0, 1]], "apart": [[0, 1]]}, "both together and apart"),
        (TEN, {"k": 3, "apart": [[0, 1, 2, 3]]}, "Proved impossible: apart needs 4"),
        (TEN, {"k": 2, "together": [0, 1]}, "lists of row positions"),
        (TEN, {"k": 2, "together": [[0, 10]]}, "row 10"),
        (TEN, {"k": 2, "fixed": [0] * 6 + [-1] * 4}, "6 rows in a group of at most 5"),
        (TEN, {"k": 2, "fixed": [2] + [-1] * 9}, "does not exist"),
        (TEN, {"k": 2, "init": [5] * 10}, "groups are 0 to 1"),
        (TEN, {"k": 2, "solver": "assign", "apart": [[0, 1]]}, "not handle apart.*exchange"),
        ({"elo": [1, None, 3]}, {"k": 2}, "'elo'.*row 1.*missing="),
        ({"elo": [1, np.inf, 3]}, {"k": 2, "missing": "impute"}, "'elo' is infinite in row 1"),
        ({"elo": [1, 2, 3]}, {"k": 2, "columns": "Elo"}, "Did you mean 'elo'"),
        ({"elo": ["1", "2", "3x"]}, {"k": 2, "columns": "elo"}, "text in row 2"),
        ({"name": list("abc")}, {"k": 2}, "no numeric column"),
        ({"a": [95, 0], "b": [0, 0]}, {"k": 2, "geo": ["a", "b"]}, "not a latitude"),
        ([1e200, 0], {"k": 2}, "too large"),
        ([[1, 2], [3]], {"k": 2}, "differ in length"),
        ([], {"k": 2}, "no rows"),
        ("table.csv", {"k": 2}, "Read the file"),
        (None, {"k": 2}, "Expected rows"),
        (np.zeros((2, 10_001)), {"k": 2}, "limit is 10,000"),
        (np.broadcast_to(0.0, (10**9, 2)), {"k": 2}, "past the limit"),
        (np.broadcast_to(0.0, (10**7, 11)), {"k": 2}, "values in memory"),
        ([1, 2, 3, 4], {"k": 2, "loss": "elo", "scale": "standard"}, "after standardising"),
        (np.zeros(10**6), {"k": 2_001}, "past the limit"),
    ],
)
def test_bad_input_gets_one_clear_error(rows, arguments, message):
    with pytest.raises(dc.DecomposeError, match=message) as caught:
        dc.decompose(rows, **arguments)
    assert isinstance(caught.value, ValueError)
