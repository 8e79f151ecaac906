"""`--matrix`: each way of writing pair costs gives the objective of the same plain array."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

NAMES = ["Ada", "Bo", "Cy", "Di", "Ed", "O'Neil"]
RESPELT = [" ADA", "bo ", "C y", "Di", "ED", "O’Neil"]
R_NAMES = [f"V{i}" for i in range(1, 7)]
LABELS = np.array([1, 2, 2, 1, 1, 2])
UPPER = np.triu(np.random.default_rng(0).integers(4, 400, (6, 6)) / 4, 1)
COSTS = UPPER + UPPER.T
SHUFFLE, OTHER_SHUFFLE = [3, 0, 5, 1, 4, 2], [5, 4, 0, 1, 3, 2]


def objective(labels, costs=COSTS):
    labels = np.asarray(labels)
    members = (np.flatnonzero(labels == group) for group in set(labels))
    return sum(costs[np.ix_(own, own)].sum() / len(own) for own in members) / len(labels)


def frame(ids=NAMES, lines=SHUFFLE, columns=OTHER_SHUFFLE):
    return pd.DataFrame(COSTS, ids, ids).iloc[lines, columns]


def edges(ids=NAMES, pairs=itertools.combinations):
    rows = [(ids[i], ids[j], COSTS[i, j]) for i, j in pairs(range(6), 2)]
    return pd.DataFrame(rows[::-1], columns=["a", "b", "minutes"])


def save_npy(path):
    with path.open("wb") as file:
        np.save(file, COSTS)


@pytest.fixture
def people(cli, table):
    table("t.csv", name=NAMES, code=[7, 30, 2, 11, 5, 9], age=[31, 45, 28, 52, 39, 44], at=LABELS)


WAYS = {
    "bare": lambda path: np.savetxt(path, COSTS, delimiter=","),
    "spaces": lambda path: np.savetxt(path, COSTS),
    "npy": save_npy,
    "ids": lambda path: frame().to_csv(path),
    "a named corner": lambda path: frame().to_csv(path, index_label="from"),
    "other spellings": lambda path: frame(RESPELT).to_csv(path),
    "ids above": lambda path: frame(columns=SHUFFLE).to_csv(path, index=False),
    "ids beside": lambda path: frame(columns=SHUFFLE).to_csv(path, header=False),
    "numbers as ids": lambda path: frame([7, 30, 2, 11, 5, 9]).to_csv(path),
    "pandas' labels": lambda path: pd.DataFrame(COSTS).to_csv(path),
    "pandas' header": lambda path: pd.DataFrame(COSTS).to_csv(path, index=False),
    "shuffled labels": lambda path: frame(range(6)).to_csv(path),
    "R's labels": lambda path: pd.DataFrame(COSTS, range(1, 7), R_NAMES).to_csv(path),
    "no corner": lambda path: frame().to_csv(path, index_label=False),
    "decimal commas": lambda path: frame().to_csv(path, sep=";", decimal=","),
    "a title": lambda path: path.write_text("Travel times\n\n" + frame().to_csv()),
    "last commas": lambda path: frame().to_csv(path, lineterminator=",\n"),
    "workbook": lambda path: frame().to_excel(path.open("wb"), engine="openpyxl"),
    "parquet": lambda path: frame().to_parquet(path),
    "edges": lambda path: edges().to_csv(path, index=False),
    "edges with an index": lambda path: edges().to_csv(path),
    "edges with no header": lambda path: edges().to_csv(path, index=False, header=False),
    "edges both ways": lambda path: edges(pairs=itertools.permutations).to_csv(path, index=False),
    "edges of codes": lambda path: edges(["07", 30, 2, 11, 5, 9]).to_csv(path, index=False),
    "edges from 0": lambda path: edges(range(6)).to_csv(path, index=False, header=False),
    "edges from 1": lambda path: edges(range(1, 7)).to_csv(path, index=False),
    "edges in parquet": lambda path: edges().to_parquet(path),
}  # fmt: skip


@pytest.mark.parametrize("way", WAYS)
def test_each_layout_gives_the_same_costs(cli, people, way):
    WAYS[way](Path("m"))
    data = cli("evaluate t.csv --labels at --matrix m --json").json
    assert data["objective"] == pytest.approx(objective(LABELS))
    assert data["config"]["loss"] == {"name": "precomputed", "sign": 1}


def test_an_edge_list_may_be_sparse_unweighted_and_repeat_a_pair(cli, people):
    Path("m").write_text("from,to\nAda,Di\nBo,Cy\nAda,Di\nAda,Bo\n")
    outcome = cli("evaluate t.csv --labels at --matrix m --json --set loss.sign=-1")
    assert outcome.json["objective"] == pytest.approx(-(2 * 2 + 2 * 1) / 3 / 6)
    assert "lines 2, 4 of m, has the sum" in outcome.err and "3 of the 15 pairs" in outcome.err


def blanked(*cells, text=""):
    table = frame(lines=range(6), columns=range(6)).astype(object)
    for cell in cells:
        table.iloc[cell] = text
    return table.to_csv()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (blanked((1, 3)), "line 3 (Bo), column 'Di'"),
        (blanked((1, 3), (4, 0), text="far"), "'far'; line 6 (Ed), column 'Ada': 'far'"),
        (blanked((2, 0), text="NaN"), "line 4 (Cy), column 'Ada': 'NaN'"),
        (blanked((2, 0), text="inf"), "line 4 (Cy), column 'Ada': 'inf'"),
        (blanked(*((i, i) for i in range(6)), text="-"), "0 on the diagonal"),
        (frame(columns=range(5)).to_csv(), '6 rows and 5 columns of costs'),
        (pd.DataFrame(COSTS[:, :5]).to_csv(header=False, index=False), "6 rows and 5 columns"),
        (pd.DataFrame(COSTS[:, :3]).to_csv(header=False, index=False), "6 rows and 3 columns"),
        (pd.DataFrame(COSTS[:5, :5]).to_csv(), "5 rows and 5 columns"),
        (frame(lines=range(5), columns=range(5)).to_csv(), "It lacks \"O'Neil\""),
        (frame(["Adda", *NAMES[1:]]).to_csv(), "Is 'Adda' meant to be 'Ada'?"),
        (frame(["Bo", *NAMES[1:]]).to_csv(), "'Bo' stands more than once"),
        (frame([*"uvwxyz"]).to_csv(), "--id"),
        ("Ada,Bo,1\nCy,Dy,2\nEd,Bo,3\n", "Only the matrix has 'Dy'"),
        ("Ada,Bo,1\nCy,Di,\nEd,Bo,3\n", "line 2, column 'value'"),
        ("Ada,Bo,1\nCy,,2\nEd,Bo,3\n", "lacks one of its two ids, on line 2"),
        ("from,to,km,minutes\nAda,Bo,1,2\n", "Keep three"),
        ("1,2,5\n2,9,5\n3,4,1\n5,6,1\n", "Only the matrix has '9'"),
    ],
)  # fmt: skip
def test_a_faulty_matrix_is_refused_with_its_cells(cli, people, content, words):
    Path("m.csv").write_text(content)
    assert words in cli("split t.csv -k 2 --matrix m.csv").error


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.ones(15), "squareform"),
        (np.ones((6, 5)), "(6, 5)"),
        (np.full((6, 6), None), "numpy.save"),
        (np.where(COSTS[0, 3] == COSTS, np.nan, COSTS), "(Ada, Di)"),
    ],
)
def test_a_faulty_array_is_refused(cli, people, array, words):
    np.save("m.npy", array)
    assert words in cli("split t.csv -k 2 --id name --matrix m.npy").error


def test_the_matrix_is_an_input_and_takes_no_other_loss(cli, people):
    frame().to_csv("m.csv")
    assert "an input" in cli("split t.csv -k 2 --matrix m.csv --out m.csv").error
    assert "no other --loss" in cli("split t.csv -k 2 --matrix m.csv --loss variance").error


@pytest.mark.parametrize("way", ["ids", "bare", "npy", "edges", "edges from 0", "numbers as ids"])
@pytest.mark.parametrize("given", ["--matrix m", "m --loss precomputed"])
def test_a_matrix_needs_no_table(cli, table, way, given):
    WAYS[way](Path("m"))
    best = min(map(objective, itertools.permutations(LABELS)))
    assert cli(f"split {given} -k 2 --out o.csv --json").json["objective"] == pytest.approx(best)
    if way in ("ids", "edges"):
        at = dict(zip(*table("o.csv").values(), strict=True))
        assert objective([at[name] for name in NAMES]) == pytest.approx(best)


@pytest.mark.parametrize("extend", ["", "--extend"])
@pytest.mark.parametrize("layout", ["block", "whole", "bare", "edges"])
def test_newcomers_bring_their_costs(cli, table, layout, extend):
    place = {"a": 0, "b": 50, "c": 1, "d": 51, "x": 52, "y": 2}
    costs = pd.DataFrame(abs(np.subtract.outer(*[[*place.values()]] * 2)), [*place], [*place])
    costs.iloc[:4, :4].to_csv("m.csv")
    first = cli("split --matrix m.csv -k 2 --save s.model --json").json["labels"]
    table("new.csv", who=["x", "y"])
    assert "--matrix FILE" in cli("place s.model new.csv").error
    {
        "block": lambda: costs.loc[["y", "x"], [*"dabc"]].to_csv("n.csv"),
        "whole": lambda: costs.iloc[::-1].to_csv("n.csv"),
        "bare": lambda: costs.iloc[4:, :4].to_csv("n.csv", header=False, index=False),
        "edges": lambda: costs.iloc[4:].stack().to_csv("n.csv", header=False),
    }[layout]()
    placed = cli(f"place s.model new.csv --matrix n.csv --json {extend}").json["labels"]
    assert placed == [first[1], first[0]]


def test_a_config_names_a_matrix_beside_itself(cli, people):
    frame().to_csv("m.csv")
    best = min(map(objective, itertools.permutations(LABELS)))
    for lines in (
        "[target]\nmatrix = 'm.csv'",
        "target = 't.csv'\nloss = { name = 'precomputed', costs = 'm.csv' }",
    ):
        Path("c.toml").write_text(f"k = 2\n{lines}")
        outcome = cli("run c.toml --json")
        assert outcome.json["objective"] == pytest.approx(best) and "tied" not in outcome.err
