"""Kinds of values that trip splitters up, from a file to the answer, under every solver."""

import numpy as np
import polars as pl
import pytest

import decompose_core as dc

LINE = np.array([0, 10, 1, 11, 2, 12.0])
HALVES = [0, 1, 0, 1, 0, 1]
ON_A_LINE = ["auto", "assign", "exchange", "intervals", "ccgf"]
IN_SPACE = [solver for solver in ON_A_LINE if solver != "intervals"]


@pytest.fixture
def split(cli, table, solver):
    def split(flags, **columns):
        table("t.csv", **columns)
        return cli(f"split t.csv --solver {solver} --json {flags}")

    return split


@pytest.mark.parametrize("solver", ON_A_LINE)
class TestOneColumn:
    @pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e9, 0), (1, 1e9)])
    def test_units_and_offsets_survive_the_file(self, split, unit, offset):
        answer = split("-k 2", x=LINE * unit + offset).json
        assert answer["labels"] == HALVES
        assert answer["loss"] == pytest.approx(4 / 3 * unit**2, rel=1e-9, abs=0)

    def test_single_precision_far_from_zero(self, cli, solver):
        values = (10_000 + LINE / 100).astype(np.float32)
        pl.DataFrame({"x": values}).write_parquet("t.parquet")
        answer = cli(f"split t.parquet -k 2 --solver {solver} --json").json
        exact = values.astype(float).reshape(3, 2).var(axis=0).sum()
        assert answer["labels"] == dc.decompose(values, 2, solver=solver).labels.tolist() == HALVES
        assert answer["loss"] == pytest.approx(exact, rel=1e-9, abs=0)

    def test_a_loose_bound(self, split):
        assert split("-k 2 --max-size 1000", x=LINE).json["labels"] == HALVES

    def test_a_row_heavier_than_a_share_is_named_by_its_line(self, split):
        outcome = split("-k 2 --weight w", x=[0, 1, 2, 3], w=[1, 1, 1, 9])
        assert outcome.json["labels"] == [0, 0, 0, 1]
        assert "Warning: The weight of line 5" in outcome.err

    def test_blanks_are_skipped_or_imputed(self, split):
        columns = {"name": list("abcdef"), "x": [0, 10, "", 11, 1, 12]}
        assert split("-k 2 --missing skip", **columns).json["labels"] == [0, 1, None, 1, 0, 1]
        assert split("--sizes 2,4 --missing impute", **columns).json["labels"] == [0, 1, 1, 1, 0, 1]

    def test_one_newcomer_after_saving(self, cli, table, split):
        assert split("-k 2 --save m", x=LINE).status == 0
        table("new.csv", x=[11])
        assert cli("place m new.csv --json").json["labels"] == [1]

    @pytest.mark.parametrize(
        ("flags", "second", "words"),
        [
            ("-k 11", 1, ["11 groups", "10 rows"]),
            ("-k 3 --max-size 3", 1, ["9 places", "10 rows"]),
            ("-k 2 --columns x --weight y", -1, ["line 3"]),
            ("-k 2 --columns x --weight y", "NaN", ["line 3"]),
            ("-k 2 --columns y", "", ["'y'", "line 3", "--missing"]),
            ("-k 2 --columns y", "inf", ["'y'", "infinite", "line 3"]),
            ("-k 2 --columns y --loss elo", 0, ["line 3", "elo-rating"]),
        ],
    )
    def test_a_refusal_names_its_cause(self, split, flags, second, words):
        message = split(flags, x=np.arange(10) ** 2, y=[1, second] + [1] * 8).error
        assert all(word in message for word in words), message

    def test_rules_that_clash(self, split):
        columns = {"x": LINE, "pair": ["a", "a", *[""] * 4], "four": [*"bbbb", "", ""]}
        assert "together and apart" in split("-k 2 --together pair --apart pair", **columns).error
        assert "apart needs 4 groups" in split("-k 3 --apart four", **columns).error


@pytest.mark.parametrize("solver", IN_SPACE)
class TestSeveralColumns:
    @pytest.mark.parametrize("scale", ["none", "standard"])
    def test_a_constant_column(self, split, scale):
        assert split(f"-k 2 --scale {scale}", x=LINE, c=[0.1] * 6).json["labels"] == HALVES

    def test_only_categories(self, split):
        labels = split("-k 2 --columns letter", letter=list("ababab")).json["labels"]
        assert labels in (HALVES, HALVES[::-1])

    def test_collinear_columns(self, split):
        assert split("-k 2", x=LINE, y=2 * LINE).json["labels"] == HALVES

    def test_more_columns_than_rows(self, split):
        noise = np.random.default_rng(0).normal(size=(9, 6))
        columns = {f"c{i}": LINE + each for i, each in enumerate(noise)}
        assert split("-k 2", **columns).json["labels"] == HALVES

    def test_fair_teams(self, split):
        ratings = [1800, 1700, 1600, 1500, 1400, 1000]
        labels = split("-k 2 --diverse rating", rating=ratings).json["labels"]
        assert np.bincount(labels, ratings).tolist() == [4500, 4500]


@pytest.mark.parametrize("score", ["kde", "gaussian"])
@pytest.mark.parametrize(
    "rows",
    [np.column_stack([LINE, 2 * LINE]), np.ones((6, 2)), np.arange(27.0).reshape(3, 9) ** 2],
    ids=["collinear", "constant", "wide"],
)
def test_degenerate_rows_have_finite_scores(score, rows):
    measure = dc.Measure(rows, np.full(len(rows), 1 / len(rows)), dc.create("backend", "numpy"))
    fitted = dc.create("score", score).tune(measure).fit(measure)
    assert np.isfinite(fitted.score(np.vstack([rows, rows + 100]))).all()
