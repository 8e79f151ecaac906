"""Rules together with sections, a range of k, diverse columns, matrices and saving."""

import attrs
import numpy as np
import pytest

import decompose_core as dc

POINTS = np.random.default_rng(0).normal(size=(12, 3))
SQUARED = np.square(POINTS[:, None, :2] - POINTS[:, :2]).sum(axis=2)
TABLE = {**dict(zip("xyz", POINTS.T, strict=True)), "region": ["b"] * 4 + ["a"] * 8}
PLACES = {"columns": ["x", "y"]}
BEFORE = np.arange(12) % 2


@attrs.frozen
class Fee(dc.Rule):
    def terms(self, data, k):
        return [dc.terms.Assignment(np.ones((len(data), k)), price=2.0)]


def test_a_result_in_which_nobody_moved_opens_again(tmp_path):
    result = dc.decompose(TABLE, 2, rules=[{"name": "moves", "previous": BEFORE}])
    result.save(tmp_path / "saved")
    assert dc.load(tmp_path / "saved").annotations["moved from"].tolist() == [""] * 12


def test_the_price_of_a_term_counts_in_full_in_sections():
    result = dc.decompose(TABLE, 2, by="region", rules=[Fee()])
    assert result.objective == pytest.approx(result.loss + 2 * 12)


@pytest.mark.parametrize("marks", [["Ash", "Elm"], ["yes", "yes"]])
def test_each_section_has_its_own_homes(marks):
    table = {**TABLE, "home": [*marks, "", "", *marks, *[""] * 6]}
    rules = [{"name": "homes", "rows": "home"}]
    result = dc.decompose(table, group_names=["Ash", "Elm"], by="region", rules=rules, **PLACES)
    homes = np.array([4, 5, 0, 1])
    assert result.labels[homes].tolist() == [0, 1, 2, 3]
    from_home = SQUARED[np.arange(12), homes[result.labels]].mean()
    assert result.objective == pytest.approx(result.loss + from_home)


def test_a_limit_on_moves_says_that_it_is_for_each_section():
    rules = [{"name": "moves", "previous": BEFORE + 2 * (np.arange(12) < 4), "most": 2}]
    result = dc.decompose(TABLE, 2, by="region", rules=rules)
    assert any("moves, the limit holds for each section alone" in note for note in result.notes)


def test_a_diverse_column_is_no_part_of_a_place():
    rules = [{"name": "homes", "rows": [0, 1]}, "connected"]
    mixed = dc.audit(TABLE, BEFORE, diverse="z", rules=rules, **PLACES)
    from_home = SQUARED[np.arange(12), BEFORE].mean()
    assert mixed.objective == pytest.approx(mixed.loss + from_home)
    assert mixed.checks == dc.audit(TABLE, BEFORE, rules=rules, **PLACES).checks


def test_a_range_names_the_k_that_keeps_a_soft_rule():
    rule = {"name": "count", "of": BEFORE, "least": 3}
    result = dc.decompose(TABLE, range(2, 5), rules=[{**rule, "soft": True}])
    assert len(result.sizes) == 4 and "With k = 2, the split also keeps count" in result.notes[-1]
    priced = dc.decompose(TABLE, range(2, 5), rules=[{**rule, "price": 1e-6}])
    assert "also keeps" not in priced.notes[-1]


@pytest.mark.parametrize(
    ("costs", "sign", "ideal"),
    [(SQUARED, 1, "no pair within a group has a cost"), (np.exp(-SQUARED), -1, "are all alike")],
)
def test_the_ideal_of_a_matrix_depends_on_its_diagonal(costs, sign, ideal):
    result = dc.decompose(costs, 3, loss={"name": "precomputed", "sign": sign})
    assert ideal in result.compare().text()


def test_a_round_in_sections_can_be_extended():
    first = dc.rounds(TABLE, rounds=2, k=2, by="region", **PLACES)[0]
    grown = first.extend({"x": [0.0], "y": [0.0], "region": ["b"]})
    assert grown.labels[:12].tolist() == first.labels.tolist() and grown.labels[12] in (2, 3)


def test_a_row_that_no_group_is_open_to_is_named():
    rules = [{"name": "allowed", "groups": [[], [0, 1], *[[]] * 10], "forbid": True}]
    with pytest.raises(dc.ImpossibleError, match=r"No group is open to row 1\."):
        dc.decompose(TABLE, 2, rules=rules)


def test_connected_draws_that_miss_their_shares_warn():
    rules = [{"name": "connected", "neighbours": [[row, row + 1] for row in range(1, 11)]}]
    with pytest.warns(dc.DecomposeWarning, match="In 2 of the 2 draws"):
        dc.draws(TABLE, count=2, k=2, sample_weight=BEFORE + 1, rules=rules)


def test_connected_groups_that_miss_their_weights_have_a_broken_check():
    rules = [{"name": "connected", "neighbours": [[0, 1], [1, 2], [2, 3]]}]
    result = dc.decompose(np.arange(4), 2, sample_weight=[30, 24.5, 20, 25.5], rules=rules)
    assert [(c.rule, c.kept) for c in result.checks][1:] == [("weights", False), ("sizes", True)]
    assert (
        "9.0% from its share" in result.checks[1].text and "as asked" not in result.checks[2].text
    )
    assert "broken  weights" in result.summary()
    assert dc.decompose(np.arange(4), 2, sample_weight=[3, 2, 1, 4], rules=rules).checks[1].kept


def test_a_balance_that_is_relaxed_is_listed_among_the_rules():
    result = dc.decompose(np.arange(4), 2, balance=list("aabb"), together=[[0, 1]])
    assert "broken  balance" in result.summary()


def test_spellings_of_a_tag_or_a_category_count_as_one():
    table = {"x": [0, 1, 8, 9], "kind": ["F", "f", "M", " m"], "family": ["Lee", "", "", "LEE"]}
    result = dc.decompose(table, 2, balance="kind")
    assert result.labels[0] != result.labels[1] and "'f' as 'F'" in " ".join(result.notes)
    result = dc.decompose(table, 2, together="family")
    assert result.labels[0] == result.labels[3] and "'Lee' as 'LEE'" in " ".join(result.notes)
    grown = result.extend({"x": [5], "family": ["lee"]})
    assert grown.labels[4] == grown.labels[0]
