"""Answers as forms export them: a column for each group, and several ticks in one cell."""

import itertools

import numpy as np
import pandas as pd
import pytest

import decompose_core as dc

CLUBS = ["Chess", "Art History", "Art"]
# For Art, Chess and Art History, which is not the order of the groups.
RANKS = np.array([[1, 2, 3], [1, 3, 2], [2, 1, 3], [3, 1, 2], [2, 3, 1], [3, 2, 1]])
FIRSTS = [2, 2, 0, 0, 1, 1]


def grid(header="Rank [{}]", spell=int):
    clubs = ["Art", "Chess", "Art History"]
    return {header.format(club): list(map(spell, RANKS[:, i])) for i, club in enumerate(clubs)}


def prefer(table, **rule):
    return dc.decompose(table, group_names=CLUBS, loss="none", rules=[{"name": "prefer", **rule}])


@pytest.mark.parametrize("header", ["{}", "Art or not? [{}]", "Q1 - {}", "cost_{}", "{} (rank)"])
def test_columns_of_costs_go_to_the_groups_that_their_headers_name(header):
    table = grid(header)
    result = prefer(table, costs=list(table))
    assert result.labels.tolist() == FIRSTS and result.checks[0].kept


@pytest.mark.parametrize(
    "words",
    [
        ("1st", "2nd", "3rd"),
        ("First choice", "Second choice", ""),
        ("Choice 1", "Choice 2", "n/a"),
        ("1. Wahl", "2ème choix", "3ª"),
        (1, None, None),
        (0.5, 7, 9),
    ],
)
def test_ranks_are_read_in_any_spelling(words):
    table = grid(spell=lambda rank: words[rank - 1])
    assert prefer(table, costs=list(table)).labels.tolist() == FIRSTS


@pytest.mark.parametrize("by", [None, "year"])
@pytest.mark.parametrize("rule", ["prefer", "allowed"])
def test_a_data_frame_is_matched_by_its_headers(rule, by):
    frame = pd.DataFrame(grid("{}"))
    option = {"costs": frame} if rule == "prefer" else {"groups": frame == 1}
    rules = [{"name": rule, **option}]
    result = dc.decompose({"year": ["a", "b"] * 3}, group_names=CLUBS, by=by, rules=rules)
    assert (result.labels % 3).tolist() == FIRSTS


def test_a_header_may_shorten_a_groups_name_and_a_stray_answer_is_named():
    rule = {"name": "prefer", "costs": list(table := grid())}
    names = ["Chess club", "Art History II", "Art"]
    assert (
        dc.decompose(table, group_names=names, loss="none", rules=[rule]).labels.tolist() == FIRSTS
    )
    with pytest.raises(dc.InputError, match="ranks, and 'Top' is none"):
        prefer(grid(spell=lambda rank: ["Top", "2nd", "3rd"][rank - 1]), costs=rule["costs"])


def test_as_many_columns_as_rows_are_still_columns():
    table = {name: cells[::2] for name, cells in grid().items()}
    assert prefer(table, costs=list(table)).labels.tolist() == FIRSTS[::2]


def test_a_misspelt_header_is_refused_and_other_headers_go_by_position():
    with pytest.raises(dc.InputError, match="none names 'Chess'"):
        prefer(
            table := dict(zip(["Art", "Ches", "Art History"], RANKS.T, strict=True)), costs=[*table]
        )
    result = prefer(dict(zip("abc", RANKS.T, strict=True)), costs=[*"abc"])
    assert result.labels.tolist() == [0, 0, 1, 1, 2, 2] and "by position" in " ".join(result.notes)


def test_bounds_in_a_series_go_by_name():
    most = pd.Series({"B": 0, "A": 2})
    rule = {"name": "count", "of": "kind", "value": "x", "most": most}
    result = dc.decompose({"kind": [*"xyxy"]}, group_names=["A", "B"], rules=[rule])
    assert result.labels.tolist() == [0, 1, 0, 1]


def test_the_command_reads_a_grid_and_warns_if_it_is_given_as_choices(cli, table, tmp_path):
    line = "split t.csv --names 'Chess,Art History,Art' --rules r.toml --json"
    for option, spell in [("costs", ["1st", "2nd", ""]), ("choices", [1, 2, 3])]:
        table("t.csv", name=[*"abcdef"], **(columns := grid(spell=lambda r, s=spell: s[r - 1])))
        (tmp_path / "r.toml").write_text(f"[[rules]]\nname = 'prefer'\n{option} = {[*columns]}")
        outcome = cli(line)
        assert (outcome.json["labels"] == FIRSTS) == (option == "costs")
        assert ("give these columns as costs" in outcome.err) == (option == "choices")


TICKS = [
    ["Lead"],
    ["Lead", "Code"],
    ["Code"],
    ["Write"],
    ["Code", "Write"],
    ["Write"],
    ["Code"],
    [],
]
SPELLINGS = [", ".join, ";".join, " | ".join, "\n".join, lambda own: ";".join(own) + ";", list, str]


def counts(labels, value):
    return np.bincount(labels, [value in own for own in TICKS]).tolist()


@pytest.mark.parametrize("spell", SPELLINGS)
def test_count_and_balance_count_each_value_in_a_cell(spell):
    table = {"x": [0, 0, 9, 9, 0, 9, 0, 9], "roles": list(map(spell, TICKS))}
    rule = {"name": "count", "of": "roles", "value": "lead", "most": 1}
    counted = dc.decompose(table, 2, rules=[rule])
    balanced = dc.decompose(table, 2, balance="roles")
    assert counts(counted.labels, "Lead") == counts(balanced.labels, "Lead") == [1, 1]
    assert counts(balanced.labels, "Code") == [2, 2]
    assert all("list several values" in " ".join(each.notes) for each in (counted, balanced))


@pytest.mark.parametrize("joint", ["/", " / ", " and ", " & "])
def test_count_points_out_a_value_inside_a_cell_that_is_no_list(joint):
    rule = {"name": "count", "of": "roles", "value": "Lead", "most": 1}
    with pytest.warns(dc.DecomposeWarning, match="is not counted as 'Lead'. Put ;"):
        dc.decompose({"roles": list(map(joint.join, TICKS))}, 2, rules=[rule])
    with pytest.raises(dc.InputError, match=r"part of 'Lead, Code'.*lists = true"):
        dc.decompose({"roles": ["Lead, Code", "Art, Code"]}, 2, rules=[rule])


def test_an_audit_of_lists_agrees_with_counting_by_hand():
    table = {"roles": list(map(", ".join, TICKS))}
    for rest in itertools.product([0, 1], repeat=5):
        labels = [0, *rest, 1, 0]
        check = dc.audit(table, labels, rules=[{"name": "count", "of": "roles", "most": 1}]).checks
        over = [n - 1 for role in ("Lead", "Code", "Write") for n in counts(labels, role) if n > 1]
        assert check[0].violation == sum(over)


def test_lists_are_balanced_in_sections_and_for_newcomers(tmp_path):
    roles = ["A, B", "A, C", "D, B", "D, C", "A", "A", "D", "D"]
    table = {"x": [0, 0, 9, 9] * 2, "roles": roles, "year": [*"aaaabbbb"]}
    result = dc.decompose(table, 2, balance="roles", by="year")
    assert result.labels[0] == result.labels[3] and not any(result.balance_gaps.values())
    dc.decompose(table, 2, balance="roles").save(tmp_path / "m")
    grown = dc.load(tmp_path / "m").extend({"x": [0, 0], "roles": ["E, A", "E, B"]})
    assert grown.labels[-1] != grown.labels[-2]


def test_measured_lists_are_alike_where_they_share_a_value(tmp_path):
    free = ["Mon", "Thu", "Thu;Fri", "Mon;Tue", "Thu", "Mon", "Mon;Tue", "Thu;Fri"]
    result = dc.decompose({"free": free}, 2, columns="free")
    assert (result.labels == result.labels[0]).tolist() == ["Mon" in cell for cell in free]
    assert result.table["free"][2] == "Fri; Thu"
    result.save(tmp_path / "m")
    placed = dc.load(tmp_path / "m").predict({"free": ["Tue, mon", "Fri|Thu"]})
    assert placed.tolist() == result.labels[:2].tolist()


@pytest.mark.parametrize(
    ("cells", "lists", "first"),
    [
        (["Smith, Jo", "Lee, Bo"], None, ["Smith, Jo"]),
        (["Smith, Jo; Lee, Bo", "Lee, Bo"], None, ["Smith, Jo", "Lee, Bo"]),
        (["Code (C, R), Art", "art"], None, ["Code (C, R)", "Art"]),
        (["a, b", "c, d"], True, ["a", "b"]),
        (["a; b", "a"], False, ["a; b"]),
        (["['a; b']", "a"], None, ["a; b"]),
    ],
)
def test_what_makes_a_list(cells, lists, first):
    assert dc.split_cells(cells, lists)[cells[0]] == first


@pytest.mark.parametrize(
    ("cells", "flag", "is_list"),
    [
        (["A, b", "a", "B", "C"], "", True),
        (["A, b", "a", "B", "C"], "--lists roles=no", False),
        (["A; b", "a", "B", "C"], "--lists roles=no", False),
        (["A, B", "A, C", "D, E", "F, G"], "", False),
        (["A, B", "A, C", "D, E", "F, G"], "--lists roles=yes", True),
    ],
)
def test_the_command_balances_lists_unless_told_otherwise(cli, table, cells, flag, is_list):
    table("t.csv", x=[0, 1, 8, 9], roles=cells)
    labels = cli(f"split t.csv -k 2 --columns x --balance roles --json {flag}").json["labels"]
    assert (labels[0] != labels[1]) == is_list


def test_an_id_that_stands_twice_is_pointed_out(cli, table):
    table("t.csv", mail=["ana@x", "ben@x", "cy@x", "Ana@x"], x=[0, 1, 8, 9])
    assert "Warning: The id 'ana@x' is on lines 2, 5" in cli("split t.csv -k 2 --id mail").err
    with pytest.warns(dc.DecomposeWarning, match="'Ana Roy' is on rows 0, 2"):
        dc.decompose([0, 1, 8, 9], 2, ids=["Ana Roy", "", "ana  roy", ""])


def test_a_mapping_to_numbers_is_a_table_of_name_and_value():
    result = dc.decompose({"a": 4.0, "b": 3, "c": 2, "d": 1}, 2, sample_weight="value", ids="name")
    assert np.bincount(result.labels, [4, 3, 2, 1]).tolist() == [5, 5]
