"""`by` at its seams: labels, links and names that cross the sections."""

import attrs
import numpy as np
import pytest

import decompose_core as dc

TABLE = {"x": np.arange(8.0), "area": list("NNNNSSSS"), "name": list("abcdefgh")}
COMMON = {"by": "area", "ids": "name", "columns": "x"}


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        ([0, 0, 1, 1, 1, 2, 3, 3], {}),
        ([0, 0, 1, 1, 1, 2, 3, 3], {"k": 2}),
        ([0, 0, 1, 1, 1, 2, 3, 3], {"group_names": ["A", "B"]}),
        (list("AABBBCDD"), {}),
        (["N A", "N A", "N B", "N B", "N B", "S A", "S B", "S B"], {}),
        (["N A", "N A", "N B", "N B", "N B", "S A", "S B", "S B"], {"group_names": ["A", "B"]}),
    ],
)
def test_an_audit_names_a_row_in_a_group_of_another_section(labels, options):
    result = dc.audit(TABLE, labels, shares="free", **COMMON, **options)
    assert result.labels.tolist() == [0, 0, 1, 1, 1, 2, 3, 3] and not result.converged
    [check] = [check for check in result.checks if not check.kept]
    assert (check.rule, check.rows) == ("by", (4,)) and check.text.endswith(" e.")


@pytest.mark.parametrize(
    "labels",
    [[0, 0, 1, 1, 0, 0, 1, 1], [0, 0, 1, 1, 2, 2, 3, 3], list("AABBAABB"), list("AABBCCDD")],
)
def test_an_audit_reads_labels_that_run_on_or_start_anew(labels):
    result = dc.audit(TABLE, labels, **COMMON)
    assert result.labels.tolist() == [0, 0, 1, 1, 2, 2, 3, 3] and result.converged


@attrs.frozen
class OwnFriends(dc.Rule):
    """Has no `for_sections`, and so sees the whole table."""

    def terms(self, data, k):
        graph = np.zeros((len(data), len(data)))
        graph[0, 7] = 1
        return [dc.terms.Cover(graph, graph.sum(axis=1))]


@pytest.mark.parametrize(
    "make", [OwnFriends, lambda **options: {"name": "friends", "who": ["h", *[""] * 7], **options}]
)
def test_a_friend_in_another_section_is_never_kept(make):
    with pytest.raises(dc.ImpossibleError, match="a must be with are in different sections"):
        dc.decompose(TABLE, 2, rules=[make()], **COMMON)
    priced = dc.decompose(TABLE, 2, rules=[make(price=3)], **COMMON)
    assert priced.objective == pytest.approx(priced.loss + 3)
    soft = dc.decompose(TABLE, 2, rules=[make(soft=True)], **COMMON)
    audit = dc.audit(TABLE, soft.labels, rules=[make()], **COMMON)
    for check in (each.checks[0] for each in (priced, soft, audit)):
        assert (check.kept, check.violation, check.rows) == (False, 1, (0,))
    assert soft.converged and not audit.converged


def test_a_value_that_one_section_lacks_can_be_counted():
    rule = {"name": "count", "of": list("kk------"), "value": "k", "most": 1}
    result = dc.decompose(TABLE, 2, rules=rule, **COMMON)
    assert result.labels[0] != result.labels[1] and result.checks[0].kept
    with pytest.raises(dc.InputError, match="no row has 'q'"):
        dc.decompose(TABLE, 2, rules={**rule, "value": "q"}, **COMMON)


def test_spellings_of_a_section_are_one_section():
    table = {**TABLE, "area": ["North", "north", " NORTH", "North", *["South"] * 4]}
    result = dc.decompose(table, 2, **COMMON)
    assert result.sections == ("North", "North", "South", "South")
    assert any("'north' as 'North'" in note for note in result.notes)
    late = {"x": [0.0], "area": ["south"], "name": ["z"]}
    assert result.predict(late) == [2] and result.extend(late).labels[-1] in (2, 3)


@pytest.mark.parametrize("use", ["fixed", "previous"])
def test_the_names_that_a_result_has_can_be_given_back(use):
    labels = np.array([1, 0, 0, 1, 3, 2, 3, 2])
    names = ["Ash", "Elm"]
    cells = np.array(dc.decompose(TABLE, group_names=names, **COMMON).group_names)[labels]
    given = {"fixed": "was"} if use == "fixed" else {"rules": {"name": "moves", "previous": "was"}}
    result = dc.decompose({**TABLE, "was": cells}, group_names=names, **given, **COMMON)
    assert result.labels.tolist() == labels.tolist()


def test_errors_and_checks_name_rows_by_their_place_in_the_whole_table():
    rule = {"name": "allowed", "groups": [*[""] * 6, "9", ""]}
    with pytest.raises(dc.InputError, match=r"section 'S'.*for row 6,") as caught:
        dc.decompose(TABLE, 2, by="area", rules=rule)
    assert caught.value.rows == (6,)
    check = dc.audit(TABLE, [0, 0, 1, 1, 2, 2, 3, 3], by="area", apart=[[6, 7]]).checks[0]
    assert check.rows == (6, 7) and check.groups == (3,) and "Rows 6, 7" in check.text


def test_a_rule_reads_no_more_cells_for_more_sections(monkeypatch):
    from decompose_rules.reading.cells import Items

    read, original = [], Items.of.__func__
    monkeypatch.setattr(
        Items,
        "of",
        classmethod(lambda cls, o, cells: read.append(len(cells)) or original(cls, o, cells)),
    )
    totals = []
    for count in (2, 20):
        rows, read[:] = np.arange(4 * count), []
        rules = [{"name": "friends", "who": rows ^ 1}, {"name": "moves", "previous": rows // 2}]
        dc.audit(rows, rows // 2, by=rows // 4, k=2, rules=rules)
        totals.append(sum(read) / len(rows))
    assert 0 < totals[1] <= totals[0]


def test_an_id_that_is_added_again_is_named():
    result = dc.decompose(TABLE, 2, ids="name")
    with pytest.warns(dc.DecomposeWarning, match="the id of C, so"):
        result.extend({"x": [1.0, 2.0], "name": ["z", "C"]})


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: dc.rounds(np.arange(8), 1_000_000, k=2), "1,000,000 rounds .* 1,000"),
        (lambda: dc.draws(np.arange(8), 1_000_000, k=2), "1,000,000 draws .* 100,000"),
        (lambda: dc.decompose(np.arange(20_001), 1, by=np.arange(20_001)), "sections.* 20,000"),
    ],
)
def test_limits_are_stated(call, limit):
    with pytest.raises(dc.InputError, match=limit):
        call()
