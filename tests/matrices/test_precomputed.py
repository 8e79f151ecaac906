"""Splits by a matrix, judged with plain sums over that matrix."""

import itertools
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import decompose_core as dc
from decompose_core.reading import costs as matrices

NAMES = list("abcdefgh")


def objective(costs, labels, weights=None, sign=1):
    costs = costs.toarray() if sparse.issparse(costs) else np.asarray(costs, dtype=float)
    weights = np.where(labels >= 0, 1.0 if weights is None else weights, 0)
    weights = weights / weights.sum()
    masks = (weights * (labels == group) for group in set(labels[labels >= 0]))
    return sign * sum(own @ costs @ own / own.sum() for own in masks)


def random_costs(rows, seed=0):
    costs = np.random.default_rng(seed).uniform(size=(rows, rows))
    return costs + costs.T


def by(costs, sign=1):
    return {"name": "precomputed", "costs": costs, "sign": sign}


def clumps(rows, seed=0):
    truth = np.arange(rows) % 3
    return 10.0 * np.eye(3)[truth] + np.random.default_rng(seed).normal(size=(rows, 3)), truth


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.coo_matrix, pd.DataFrame])
@pytest.mark.parametrize("sign", [1, -1])
def test_audit_and_evaluate_give_the_plain_sum(form, sign):
    costs, labels, weights = (
        random_costs(9),
        np.array([0, 1, 2, 0, -1, 2, 0, 1, 1]),
        np.arange(1, 10),
    )
    expected = pytest.approx(objective(costs, labels, weights, sign))
    alone = {"name": "precomputed", "sign": sign}
    assert dc.evaluate(form(costs), labels, alone, weights) == expected
    table = {"w": weights, "unused": [np.nan] * 9}
    result = dc.audit(table, labels, loss=by(form(costs), sign), sample_weight="w")
    assert (result.objective, result.evaluate(labels)) == (expected, expected)
    matrix, found = result.setting.loss.matrix()
    assert (matrix.shape, found) == ((8, 8), sign)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("sign", [1, -1])
def test_search_finds_the_optimum_under_rules(form, sign):
    costs = random_costs(8, 1)
    table = {"name": NAMES, "avoid": ["b", *[""] * 7], "load": [3, 3, 1, 3, 1, 1, 1, 1]}
    rules = [{"name": "avoid", "who": "avoid"}, {"name": "total", "of": "load", "most": 8}]
    result = dc.decompose(table, sizes=[4, 4], ids="name", rules=rules, loss=by(form(costs), sign))
    splits = [np.array(each) for each in itertools.product((0, 1), repeat=8) if sum(each) == 4]
    valid = [s for s in splits if s[0] != s[1] and np.bincount(s, table["load"]).max() <= 8]
    assert result.objective == pytest.approx(min(objective(costs, s, sign=sign) for s in valid))
    assert result.objective == pytest.approx(objective(costs, result.labels, sign=sign))


def test_search_in_sections_and_over_a_range_of_k():
    costs, table = random_costs(24), {"region": ["north", "south"] * 12}
    result = dc.decompose(table, k=range(2, 4), by="region", loss=by(costs))
    assert result.objective == pytest.approx(objective(costs, result.labels))
    assert result.evaluate(result.labels) == pytest.approx(result.objective)
    placed = result.predict({"region": ["south", "north"]}, costs=costs[:2])
    assert [result.sections[group] for group in placed] == ["south", "north"]
    assert "precomputed" in result.summary()


def test_search_can_be_repeated_from_its_config():
    costs = pd.DataFrame(random_costs(8), NAMES, NAMES)
    result = dc.decompose(costs, 2, loss="precomputed", apart=[["a", "b"]])
    assert np.array_equal(
        dc.decompose(costs, **result.config, **result.rules).labels, result.labels
    )


def test_search_reads_places_for_connected_from_the_table():
    x, y = np.divmod(np.arange(12), 4)
    costs = random_costs(12)
    result = dc.decompose({"x": x, "y": y}, 2, loss=by(costs), rules=["connected"])
    assert result.checks[0].kept and list(result.table) == ["x", "y"]
    assert result.objective == pytest.approx(objective(costs, result.labels))


@pytest.mark.parametrize("named", ["ids", "index", "column"])
def test_edges_are_matched_to_the_rows(named):
    costs, labels = random_costs(8), np.array([0, 0, 0, 1, 1, 1, 1, 0])
    frame = pd.DataFrame(costs, NAMES, [name.upper() for name in NAMES]).iloc[::-1, np.r_[3:8, :3]]
    table = pd.DataFrame({"name": NAMES, "age": range(8)})
    table = table.set_index("name") if named == "index" else table
    result = dc.audit(table, labels, loss=by(frame), ids="name" if named == "ids" else None)
    assert result.objective == pytest.approx(objective(costs, labels))
    assert not any("symmetric" in note for note in result.notes)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_an_asymmetric_matrix_is_used_as_its_mean(form):
    costs, labels = np.random.default_rng(0).uniform(size=(8, 8)), np.arange(8) % 2
    costs[2, 5] = 9
    result = dc.audit({"name": NAMES}, labels, ids="name", loss=by(form(costs)))
    assert result.objective == pytest.approx(objective(costs, labels))
    assert any("not symmetric: from c to f it has 9" in note for note in result.notes)
    assert costs[2, 5] == 9


def spoilt(value, kind=float):
    costs = random_costs(8).astype(kind)
    costs[2, 5] = value
    return costs


@pytest.mark.parametrize(
    ("costs", "words"),
    [
        (np.ones((8, 7)), r"must be square.*\(8, 7\)"),
        (np.ones((7, 7)), "7 lines and columns, and the table has 8 rows"),
        (spoilt(np.nan), r"cell \(c, f\)"),
        (spoilt(np.inf), r"cell \(c, f\)"),
        (spoilt("", object), r"cell \(c, f\)"),
        (spoilt(None, object).tolist(), r"cell \(c, f\)"),
        (sparse.csr_array(spoilt(np.nan)), r"cell \(c, f\)"),
        (pd.DataFrame(np.ones((8, 8)), NAMES, [*"abcdefg", "hh"]), "lacks 'h'. No row has 'hh'"),
        (pd.DataFrame(np.ones((7, 7)), NAMES[:7], NAMES[:7]), "lacks 'h'"),
        (np.broadcast_to(1.0, (10**5, 10**5)), "past the limit of 20,000"),
        (np.ones(28), "squareform"),
        (pd.DataFrame(np.ones((8, 8)), range(8), NAMES).reset_index(), "set_index"),
        ("costs.csv", "must be square"),
    ],
)
def test_bad_matrices_are_named(costs, words):
    with pytest.raises(dc.InputError, match=words):
        dc.decompose({"name": NAMES}, 2, ids="name", loss=by(costs))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ordered": True}, "ordered is about"),
        ({"diverse": [0]}, "sign=-1"),
        ({"solver": "ccgf"}, "does not handle matrix"),
        ({"solver": "intervals"}, "does not handle matrix"),
    ],
)
def test_what_needs_values_is_refused(options, words):
    with pytest.raises(dc.InputError, match=words):
        dc.decompose(random_costs(8), 2, loss="precomputed", **options)


def test_a_large_symmetric_matrix_is_not_copied():
    costs, labels = random_costs(2500), np.arange(2500) % 10
    dc.audit(costs[:20, :20], labels[:20], loss="precomputed")
    tracemalloc.start()
    dc.audit(costs, labels, loss="precomputed").summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < costs.nbytes / 2


@pytest.mark.parametrize(("offset", "kind"), [(0, np.float32), (1e9, np.float64)])
def test_a_huge_matrix_is_copied_once_and_keeps_its_differences(monkeypatch, offset, kind):
    monkeypatch.setattr(matrices, "_LARGE_ROWS", 100)
    monkeypatch.setattr(matrices, "_HUGE_ROWS", 100)
    costs, labels = offset + np.random.default_rng(0).uniform(size=(600, 600)), np.arange(600) % 7
    names = [f"r{row}" for row in range(600)]
    frame = pd.DataFrame(costs, names, names).iloc[::-1]
    result = dc.audit({"id": names}, labels, ids="id", loss=by(frame))
    assert result.setting.loss.matrix()[0].dtype == kind
    assert result.objective - offset == pytest.approx(objective(costs - offset, labels), rel=1e-5)
    assert np.array_equal(frame.to_numpy()[::-1], costs)


@pytest.mark.parametrize("is_graph", [False, True])
@pytest.mark.parametrize("among", [False, True])
def test_search_places_newcomers_after_saving(tmp_path, is_graph, among):
    points, truth = clumps(39)
    whole, sign = cdist(points, points), -1 if is_graph else 1
    whole = sparse.csr_array(1.0 * (whole < 6)) if is_graph else whole
    dc.decompose(whole[:30, :30], 3, loss=by(None, sign)).save(tmp_path / "saved")
    old = dc.load(tmp_path / "saved")
    assert old.evaluate(old.labels) == pytest.approx(
        objective(whole[:30, :30], old.labels, sign=sign)
    )
    block = whole[30:] if among else whole[30:, :30]
    assert np.array_equal(old.predict(block), old.labels[truth[30:]])
    grown = old.extend(block)
    assert np.array_equal(grown.labels, old.labels[truth])
    if among:
        assert grown.objective == pytest.approx(objective(whole, grown.labels, sign=sign))
    assert among != any("among the new rows" in note for note in grown.notes)
    grown.save(tmp_path / "saved")
    assert dc.load(tmp_path / "saved").evaluate(grown.labels) == pytest.approx(grown.objective)
    with pytest.raises(dc.InputError, match="a column for each of the 30 old ones"):
        old.predict(points[30:])


def test_search_keeps_rules_for_newcomers_whose_costs_have_ids():
    points, truth = clumps(8)
    costs = pd.DataFrame(cdist(points, points), NAMES, NAMES)
    table = pd.DataFrame({"name": NAMES, "avoid": [*[""] * 6, "a", ""]})
    rules = [{"name": "avoid", "who": "avoid"}]
    old = dc.decompose(table[:6], 3, ids="name", rules=rules, loss=by(costs.iloc[:6, :6]))
    with pytest.warns(dc.DecomposeWarning, match="ignores the rules"):
        assert np.array_equal(old.predict(costs.iloc[6:, 5::-1]), old.labels[truth[6:]])
    grown = old.extend(table[6:], costs=costs.iloc[6:, ::-1])
    assert grown.labels[6] != grown.labels[0] and list(grown.ids) == NAMES
    assert grown.objective == pytest.approx(objective(costs, grown.labels))


def test_the_page_on_pair_costs_runs():
    page, names = (Path(__file__).parents[2] / "docs/pair-costs.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert list(names["grown"].labels) == [0, 0, 1, 1, 1, 0]


HALF = pd.DataFrame(np.nan, [*"abcd"], [*"abcd"])
HALF.loc["b", "a"], HALF.loc["c", "a"], HALF.loc["d", "c"] = -50, 40, -30


@pytest.mark.parametrize(
    "costs",
    [
        HALF,
        HALF.T,
        HALF.to_numpy(),
        HALF.reset_index(),
        HALF.assign(who=[*"abcd"]).reset_index(drop=True),
    ],
)
def test_one_triangle_stands_for_both_and_ids_may_be_a_column(costs):
    result = dc.decompose(costs, 2, loss="precomputed", combine="sum")
    assert result.objective == pytest.approx(-80) and "a blank in it is 0" in " ".join(result.notes)
    if isinstance(costs, pd.DataFrame):
        assert result.ids.tolist() == [*"abcd"]
        labels = dc.decompose({"name": [*"acbd"]}, 2, ids="name", loss=by(costs)).labels
        assert labels[0] == labels[2] != labels[1]
    if "who" in getattr(costs, "columns", ()):
        assert dc.decompose(costs, 2, loss="precomputed", ids="who").ids.tolist() == [*"abcd"]
