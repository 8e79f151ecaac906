"""Cells as people type them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import decompose_core as dc

KIDS = ["Ada", "Bo Li", "O'Neil", "Zoë", "Ed"]
FORMAL = ["Ada", "Lee, Bo", "Lee, Cy", "Ray; Di", "Ed"]


def named_by_first(cell, ids, frame=dict, **arguments):
    """Whom the first row names, seen from the pairs that one large group breaks."""
    blank = "" if isinstance(cell, str) else None
    table = frame({"id": ids, "x": range(len(ids)), "who": [cell] + [blank] * (len(ids) - 1)})
    rules = [{"name": "avoid", "who": "who"}]
    result = dc.audit(table, [0] * len(ids), ids="id", rules=rules, **arguments)
    return list(result.checks[0].rows[1:])


@pytest.mark.parametrize(
    ("cell", "ids", "rows"),
    [
        (" bo  LI ;ED", KIDS, [1, 4]),
        ("BoLi|o’neil\nZoe\u0308,", KIDS, [1, 2, 3]),
        ("Bo\u00a0Li, Zoë and Ed.", KIDS, [1, 3, 4]),
        ("['Ed', 'Bo Li']", KIDS, [1, 4]),
        ("Ed & Zoë; ed", KIDS, [3, 4]),
        *((word, KIDS, []) for word in ("none", " No ", "-", "–", "N/A", "no one", "[]", "Ada")),
        ("no", ["Ada", "No"], [1]),
        ("lee,bo", FORMAL, [1]),
        ("Lee, Bo, Ed, Lee, Cy", FORMAL, [1, 2, 4]),
        ("Lee, Cy; Ray; Di; none", FORMAL, [2, 3]),
        ("Lee; Bo", ["Ada", "Lee", "Bo", "Lee, Bo"], [1, 2]),
        ("Lee, Bo", ["Ada", "Lee", "Bo", "Lee, Bo"], [3]),
        (3.0, [1, 3, 2, 0], [1]),
        ("3.0; 2", [1, 3, 2, 0], [1, 2]),
        (7, ["001", "007", "010"], [1]),
        ("7", ["1", "007", "7"], [2]),
        ("3 5", [1, 3, 5, 35], [1, 2]),
        ("1,200", [9, 1, 200, 1200], [1, 2]),
        ([2, 3], [1, 3, 2, 0], [1, 2]),
        ([2, 3], KIDS, [2, 3]),
        (str(2**60 + 1), [5, 2**60, 2**60 + 1], [2]),
    ],
    ids=repr,
)
def test_a_cell_names_these_rows(cell, ids, rows):
    assert named_by_first(cell, ids) == rows


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_ids_that_a_frame_turned_into_floats(frame):
    assert named_by_first(102.0, [101, 103, 102], frame) == [2]


@pytest.mark.parametrize(
    ("cell", "ids", "words"),
    [
        ("Ed, Zoe", KIDS, "'avoid'.*Ada.*'Zoe'.*Did you mean 'Zoë'"),
        ("Zoe; Edd; Xy", KIDS, r"'Zoe'.*Also unknown: 'Edd' \(perhaps 'Ed'\), 'Xy'\."),
        ("Li", KIDS, "Did you mean 'Bo Li'"),
        ("Lee, Bob; Ed", FORMAL, "'Lee, Bob'.*Did you mean 'Lee, Bo'"),
        ("Sam", ["Ada", "Sam", "sam "], r"fits 'Sam' \(row 1\) and 'sam' \(row 2\)"),
        (7.0, ["1", "007", "7"], "fits '007'"),
        ("Mary Jane", ["Ada", "Mary", "Jane"], "fits no row"),
        (0, [1, 2, 3], "fits no row"),
        ("A, B, C", ["Z", "A", "C", "A, B", "B, C"], "semicolons"),
        (float(2**60), [5, 2**60, 2**60 + 1], "as text"),
    ],
    ids=repr,
)
def test_a_name_that_fits_no_row_or_two_is_refused(cell, ids, words):
    with pytest.raises(dc.InputError, match=words):
        named_by_first(cell, ids)


def audited(rule, **arguments):
    table = {
        "x": [1, 2, 3, 4],
        "first": ["Elm", "Ash", "", "Ash"],
        "second": ["Ash", "", "Elm", "Elm"],
        "number": [1, 2, 2, 2],
        "mark": ["", "x", "", "X"],
        "flag": [True, True, False, False],
    }
    return dc.audit(table, [0, 0, 1, 1], columns="x", rules=[rule], **arguments)


def test_naming_oneself_gives_a_note():
    result = audited({"name": "friends", "who": ["", "b", "", ""]}, ids=list("abcd"))
    assert result.checks[0].kept and "Naming oneself is ignored: b." in result.notes


def test_numbers_in_the_call_are_positions_and_say_so_if_they_could_be_ids():
    rule = {"name": "avoid", "who": [[1], [], [], []]}
    result = audited(rule, ids=[3, 2, 1, 0])
    assert result.checks[0].rows == (0, 1) and "taken as row positions" in result.notes[0]
    assert audited({**rule, "who": [[12], [], [], []]}, ids=[11, 12, 13, 14]).checks[0].rows == (
        0,
        1,
    )


@pytest.mark.parametrize(
    ("rule", "arguments", "violation"),
    [
        ({"name": "prefer", "choices": ["first", "second"]}, {"group_names": ["Ash", "Elm"]}, 2),
        ({"name": "moves", "previous": "number"}, {"count_from": 1}, 1),
        ({"name": "moves", "previous": "number"}, {"group_names": [2, 1]}, 3),
        ({"name": "moves", "previous": [0, 0, 1, 1]}, {"group_names": [1, 0]}, 0),
        ({"name": "allowed", "groups": ["Group 2", "any", "2", "1"]}, {"count_from": 1}, 2),
        ({"name": "homes", "rows": "mark"}, {}, 0),
        ({"name": "count", "of": "flag", "value": "yes", "most": 1}, {}, 1),
        ({"name": "count", "of": ["Y", "yes", "n", ""], "value": True, "most": 1}, {}, 1),
        ({"name": "count", "of": ["no"] * 4, "value": "yes", "most": 1}, {}, 0),
        ({"name": "count", "of": list("xyxy"), "value": "x", "most": 1}, {}, 0),
        ({"name": "count", "of": "number", "value": "2.0", "least": 2}, {}, 1),
        ({"name": "total", "of": "x", "tolerance": 0}, {"shares": [0.3, 0.7]}, 0),
    ],
    ids=str,
)
def test_groups_and_values_in_other_spellings(rule, arguments, violation):
    assert audited(rule, **arguments).checks[0].violation == violation


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"name": "total", "of": "x"}, "bounds .* or a tolerance"),
        ({"name": "total", "of": "x", "most": [1, 2, 3]}, "3 values for 2 groups"),
        ({"name": "total", "of": "x", "most": "lots"}, "must be a number"),
        ({"name": "total", "of": "x", "tolerance": -1}, "0 or more"),
        ({"name": "total", "of": [1, None, 1, 1], "most": 3}, "row 1, of is blank"),
        ({"name": "total", "of": "first", "most": 3}, "'first' has 'Elm'"),
        ({"name": "count", "of": "first", "value": "Elk", "most": 1}, "Did you mean 'Elm'"),
        ({"name": "count", "of": "first", "most": 1.5}, "whole number"),
        ({"name": "count", "of": "first"}, "least, most or both"),
        ({"name": "friends", "who": "first"}, "ids="),
        ({"name": "friends", "who": [[1], [4], [], []]}, "row 1.*'4'.*from 0 to 3"),
        ({"name": "friends", "who": [[1], [0]]}, "2 values for 4 rows"),
        ({"name": "friends", "who": [[]] * 4, "least": -1}, "0 or more"),
        ({"name": "allowed", "groups": "first"}, "group_names"),
        ({"name": "allowed", "groups": np.ones((4, 3), bool)}, r"\(4, 2\)"),
        ({"name": "allowed", "groups": [[0, 1]] * 4}, "flags or group numbers"),
        ({"name": "prefer"}, "choices or costs"),
        ({"name": "prefer", "costs": np.ones((4, 3))}, r"\(4, 2\)"),
        ({"name": "moves", "previous": "number"}, "rows 1, 2, 3.*from 0 to 1"),
        ({"name": "moves", "previous": ["0;1", "", "", ""]}, "more than one"),
        ({"name": "moves", "previous": [0] * 4, "most": "few"}, "a count"),
        ({"name": "connected", "neighbours": [[0, 1, 2]]}, "not a pair"),
        ({"name": "connected", "neighbours": [[0, 1], [2, None]]}, "one row"),
        ({"name": "connected", "neighbours": [[0, 9]]}, "'9'"),
        ({"name": "homes", "rows": [0]}, "1 home for 2 groups"),
        ({"name": "homes", "rows": [1, 1]}, "row 1 cannot be the home of two"),
        ({"name": "homes", "rows": 3}, "a row for each group"),
    ],
    ids=str,
)
def test_bad_input_names_the_rule_and_the_cure(rule, words):
    with pytest.raises(dc.InputError, match=f"rule '{rule['name']}'.*{words}"):
        audited(rule)
