"""Columns of dates and of lists, and column names that are not text."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import decompose_core as dc

DAYS = ["2016-01-01", "2019-11-01", "2016-02-01", "9999-12-01"]
DATES = [datetime.date.fromisoformat(day) for day in DAYS]
SINCE_1970 = [(date - datetime.date(1970, 1, 1)).days for date in DATES]
HALVES = [0, 1, 0, 1]
EAST = datetime.timezone(datetime.timedelta(hours=2))

DATED = {
    "objects": pd.DataFrame({"born": DATES}),
    "periods": pd.DataFrame({"born": pd.PeriodIndex([day[:7] for day in DAYS], freq="M")}),
    "date32": pd.DataFrame({"born": pd.array(DATES, dtype="date32[pyarrow]")}),
    "seconds": pd.DataFrame({"born": np.array(DAYS, "M8[s]")}),
    "polars": pl.DataFrame({"born": DATES}),
    "arrow": pa.table({"born": DATES}),
    "months": {"born": np.array(DAYS, "M8[M]")},
    "scalars": {"born": np.array([np.datetime64(day) for day in DAYS], dtype=object)},
    "zoned": {"born": [datetime.datetime.combine(d, datetime.time(2), EAST) for d in DATES]},
    "text": {"born": DAYS},
    "durations": {"born": [datetime.timedelta(days) for days in SINCE_1970]},
}


@pytest.mark.parametrize("kind", DATED)
def test_dates_are_days(kind):
    result = dc.decompose(DATED[kind], 2, columns="born")
    assert result.points[:, 0].tolist() == SINCE_1970
    assert result.labels.tolist() == HALVES
    assert result.predict({"born": [datetime.date(2015, 1, 1)]}).tolist() == [0]


def test_blanks_and_slips_among_dates():
    result = dc.decompose({"born": [*DATES, None]}, 2, columns="born", missing="skip")
    assert result.labels.tolist() == [*HALVES, -1]
    with pytest.raises(dc.InputError, match=r"should hold dates, but has text in row 4 \('soon'"):
        dc.decompose({"born": [*DAYS, "soon"]}, 2, columns="born")
    with pytest.warns(dc.DecomposeWarning, match="dates as text"):
        dc.decompose({"born": ["01/02/2016", "01/03/2019"] * 2}, 2, columns="born")


VECTORS = np.random.default_rng(0).normal(size=(4, 3)) + np.array(HALVES)[:, None] * 20
LISTED = {
    "arrays": pd.DataFrame({"v": list(VECTORS)}),
    "lists": pd.DataFrame({"v": VECTORS.tolist()}),
    "series": pd.Series(list(VECTORS), name="v"),
    "polars lists": pl.DataFrame({"v": VECTORS.tolist()}),
    "polars arrays": pl.DataFrame({"v": VECTORS}),
    "arrow": pa.table({"v": VECTORS.tolist()}),
    "arrow in pandas": pa.table({"v": VECTORS.tolist()}).to_pandas(types_mapper=pd.ArrowDtype),
    "matrix": {"v": VECTORS},
    "series in a mapping": {"v": pd.Series(list(VECTORS))},
    "records": [{"v": tuple(row)} for row in VECTORS],
}


@pytest.mark.parametrize("named", [None, "v"])
@pytest.mark.parametrize("kind", LISTED)
def test_a_column_of_lists_is_that_many_columns(kind, named):
    result = dc.decompose(LISTED[kind], 2, columns=named)
    assert np.array_equal(result.points, VECTORS) and result.labels.tolist() == HALVES
    assert result.predict(LISTED[kind]).tolist() == result.predict(VECTORS).tolist() == HALVES


def test_lists_are_saved_extended_and_checked(tmp_path):
    dc.decompose({"v": VECTORS}, 2, scale="standard").save(tmp_path / "m")
    saved = dc.load(tmp_path / "m")
    assert saved.extend({"v": VECTORS[:2]}).labels.tolist() == [*HALVES, 0, 1]
    assert dc.decompose({"v": VECTORS}, **saved.config).labels.tolist() == HALVES
    for width, words in [(2, "only 2 numbers"), (4, "longer lists")]:
        with pytest.raises(dc.InputError, match=words):
            saved.predict({"v": np.ones((1, width))})
    with pytest.raises(dc.InputError, match="lists of 3 numbers, but not in row 4"):
        dc.decompose(pd.DataFrame({"v": [*VECTORS, [1.0]]}), 2, columns="v")
    blank = pd.DataFrame({"v": [None, *VECTORS]})
    assert dc.decompose(blank, 2, missing="skip").labels.tolist() == [-1, *HALVES]


def test_lists_of_whole_numbers_count_only_if_named():
    rows = {"x": [0, 10, 1, 11], "v": [[0, 0], [0, 1], [9, 9], [9, 8]]}
    assert dc.decompose(rows, 2).labels.tolist() == HALVES
    assert dc.decompose(rows, 2, columns="v").labels.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("make", [pd.DataFrame, dict])
@pytest.mark.parametrize(
    "names",
    [
        [0.5, 1.0, 2.5],
        [("a", 1), ("a", 2), ("b", 1)],
        DATES[:3],
        list(pd.date_range("2020-01-01", periods=3)),
        list(pd.period_range("2020-01", periods=3, freq="M")),
    ],
    ids=["floats", "tuples", "dates", "timestamps", "periods"],
)
def test_names_that_are_not_text(make, names, tmp_path):
    x, weight, kind = names
    rows = make({x: [0, 10, 1, 11], weight: [1, 1, 1, 1], kind: [0, 0, 1, 1]})
    for arguments in [
        {},
        {"columns": x},
        {"columns": [x], "sample_weight": weight, "balance": [kind]},
        {"ids": x, "columns": [x, weight], "balance": kind},
    ]:
        result = dc.decompose(rows, 2, **arguments)
        result.save(tmp_path / "m")
        assert result.labels.tolist() == dc.load(tmp_path / "m").predict(rows).tolist() == HALVES
        assert "2 groups" in result.summary()


LONG_IDS = [2**53 + 1, 2**53 + 1, 2**53, 2**53, None, None]
WITH_LONG_IDS = {"x": [0, 1, 10, 11, 20, 21], "id": LONG_IDS}


@pytest.mark.parametrize(
    "rows",
    [
        WITH_LONG_IDS,
        pd.DataFrame({**WITH_LONG_IDS, "id": pd.array(LONG_IDS, dtype="Int64")}),
        pd.DataFrame({**WITH_LONG_IDS, "id": pd.array(LONG_IDS, dtype="int64[pyarrow]")}),
        pl.DataFrame(WITH_LONG_IDS),
        pa.table(WITH_LONG_IDS),
    ],
    ids=["lists", "pandas", "arrow in pandas", "polars", "arrow"],
)
def test_ids_that_one_float_would_stand_for_stay_different(rows):
    for ids in ("id", rows["id"]):
        for rule in ("apart", "balance"):
            labels = dc.decompose(rows, 2, columns="x", **{rule: ids}).labels
            assert labels[0] != labels[1] and labels[2] != labels[3]
        assert dc.decompose(rows, 3, columns="x", together=ids).sizes.tolist() == [2, 2, 2]
        assert dc.evaluate(rows, ids, columns="x") == 0.5
