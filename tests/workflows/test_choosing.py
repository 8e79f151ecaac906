"""A choice of k, where cells name groups or no k is easy to rule out."""

import attrs
import numpy as np
import pytest

import decompose_core as dc

NAMES = ["A", "B", "C", "D"]
CAP = {"name": "total", "of": "kg", "most": 3}
OPTIONS = {"allowed": "groups", "prefer": "choices", "moves": "previous"}


def six_rows(*cells):
    return {"kg": [1] * 6, "cell": [*cells, *[""] * (6 - len(cells))]}


@pytest.mark.parametrize("k", ["fewest", range(1, 3)])
@pytest.mark.parametrize("name", [*OPTIONS, "fixed"])
def test_a_cell_that_names_the_last_group_needs_no_more_groups(name, k, tmp_path):
    named = [{"name": name, OPTIONS[name]: "cell"}] if name in OPTIONS else []
    options = {"rules": [CAP, *named], "fixed": None if named else "cell"}
    result = dc.decompose(table := six_rows("D"), k, group_names=NAMES, **options)
    assert result.group_names == ("A", "D") and result.labels[0] == 1
    assert result.sizes.tolist() == [3, 3] and all(check.kept for check in result.checks)
    result.save(tmp_path / "saved")
    loaded = dc.load(tmp_path / "saved")
    again = dc.decompose(table, **loaded.config, **loaded.rules)
    assert again.group_names == ("A", "D") and again.labels[0] == 1
    grown = loaded.extend({"kg": [0], "cell": ["D"]})
    assert grown.labels.tolist() == [*result.labels, 1] and grown.group_names == ("A", "D")


def test_the_groups_in_use_need_not_be_the_most_wanted():
    table = six_rows("A;B", "A;B", "A;B", "A;B", "C;D", "C;D")
    rules = [{**CAP, "most": 4}, {"name": "allowed", "groups": "cell"}]
    result = dc.decompose(table, "fewest", group_names=NAMES, rules=rules)
    assert result.sizes.tolist() == [4, 2] and "fewer are proved impossible" in result.notes[-1]


def test_the_largest_vans_are_taken():
    rule = {**CAP, "most": {"A": 1, "B": 4, "C": 1, "D": 2}}
    result = dc.decompose({"kg": [1] * 6}, "fewest", group_names=NAMES, rules=rule)
    assert result.group_names == ("B", "D") and result.sizes.tolist() == [4, 2]


def test_a_wish_for_a_numbered_group_beyond_k_is_missed_and_priced():
    rules = [CAP, {"name": "prefer", "choices": "cell", "price": 2}]
    result = dc.decompose(six_rows("3"), "fewest", rules=rules)
    assert len(result.sizes) == 2 and result.objective == result.evaluate(result.labels) == 2
    assert "names groups beyond the 2 in use" in " ".join(result.notes)


@pytest.mark.parametrize("k", ["fewest", range(2, 4)])
def test_a_cell_that_names_no_group_is_an_error_and_no_proof(k):
    with pytest.raises(dc.InputError, match="'Z', which fits no group") as caught:
        dc.decompose(
            six_rows("Z"), k, group_names=NAMES, rules={"name": "allowed", "groups": "cell"}
        )
    assert not isinstance(caught.value, dc.ImpossibleError)


def test_many_linked_pairs_need_a_group_each():
    rule = {"name": "connected", "neighbours": np.arange(202).reshape(-1, 2)}
    result = dc.decompose(np.zeros(202), "fewest", rules=rule, loss="none")
    assert result.sizes.tolist() == [2] * 101 and "proved impossible" in result.notes[-1]


@attrs.frozen
class Never(dc.Rule):
    def terms(self, data, k):
        return [dc.terms.Load(np.ones(len(data)), most=0)]


def test_giving_up_is_not_impossible(monkeypatch):
    monkeypatch.setattr("decompose_workflows.fewest._PROOFS_IN_A_ROW", 3)
    with pytest.raises(dc.NoSplitFoundError, match="for any k that was tried"):
        dc.decompose(np.arange(40), "fewest", rules=Never())
    with pytest.raises(dc.ImpossibleError, match="No k from 1 to 4 "):
        dc.decompose(np.arange(4), "fewest", rules=Never())
    with pytest.raises(dc.ImpossibleError, match="No k from 1 to 40 "):
        dc.decompose(np.arange(40), "fewest", apart=[[0, 1]], together=[[0, 1]])


def test_a_range_that_runs_out_of_time_says_which_k_it_left():
    result = dc.decompose(np.arange(30), range(2, 9), time_limit=0)
    assert list(result.alternatives) == [2] and result.status == "time_limit"
    assert result.notes[-1] == "There was no time for k of 3 to 8."
