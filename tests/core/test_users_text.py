"""Users' text in summaries."""

import pytest

import decompose_core as dc
from decompose_report import describe_balance


@pytest.mark.parametrize("name", ["a\x1b[2Jb", "a\u202eb", "a\rb", "long name " * 300])
def test_names_cannot_steer_or_flood_a_terminal(name):
    table = {name: [1.0, 2, 3, 4], "kind": [name, name, "b", "b"]}
    rule = {"name": "count", "of": "kind", "most": 0, "soft": True}
    ids = [name, "b", "c", "d"]
    result = dc.decompose(table, group_names=[name, "B"], ids=ids, rules=[rule])
    for text in (result.summary(), describe_balance(table, result.labels)):
        assert text.replace("\n", "").isprintable() and len(text) < 3_000
