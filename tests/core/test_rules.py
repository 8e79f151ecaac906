"""Rules in the core: binding, checks, audits and quick proofs. No search is under test."""

import itertools
import warnings

import attrs
import numpy as np
import pandas as pd
import pytest

import decompose_core as dc
from decompose_core import terms
from decompose_core.testing.solvers import FEATURES

PUPILS = pd.DataFrame(
    {
        "name": ["Ada", "Bo", "Cy", "Di", "Ed", "Flo"],
        "mark": [1.0, 2, 3, 10, 11, 12],
        "load": [3, 3, 3, 1, 1, 1],
        "room": ["Elm", " elm", "ELM", "Ash", "Ash", "Ash"],
    }
)


@attrs.frozen(eq=False)
class Given(dc.Rule):
    made: object = None

    def terms(self, data, k):
        return self.made(data) if callable(self.made) else self.made


@attrs.frozen(eq=False)
class Fixed(dc.Solver):
    """Hands back the labels that it is given."""

    labels: object = None
    fails: bool = False
    handles = FEATURES

    def init(self, problem, start, ctx):
        return None

    def step(self, problem, state, ctx):
        return None, dc.StepInfo(0.0, done=True)

    def finish(self, problem, state, ctx):
        if self.fails:
            raise dc.NoSplitFoundError("None was found.", labels=np.array(self.labels))
        return dc.Split(np.array(self.labels))


def cap(most, **options):
    return Given(lambda data: [terms.Load(data["load"], most=most)], **options)


def test_an_audit_reports_each_rule_in_order_by_name():
    result = dc.audit(
        PUPILS, "room", ids="name", rules=[cap(7), cap(8, price=0.5)], apart=[["ada", "Bo "]]
    )
    assert result.group_names == ("Ash", "Elm") and result.labels.tolist() == [1, 1, 1, 0, 0, 0]
    found = [(c.rule, c.kept, c.violation, c.rows, c.groups) for c in result.checks]
    assert found == [
        ("Given", False, 2, (0, 1, 2), (1,)),
        ("Given", False, 1, (0, 1, 2), (1,)),
        ("apart", False, 1, (0, 1), (1,)),
        ("sizes", True, 0, (), ()),
    ]
    assert "Elm: Ada, Bo and Cy" in result.checks[0].text and not result.converged
    assert list(result.table) == ["mark"], "a column that a rule reads is no feature"
    assert result.objective == pytest.approx(4 / 3 + 0.5)
    assert result.evaluate(PUPILS["room"]) == pytest.approx(result.objective)


def test_an_audit_takes_empty_groups_and_sizes_that_cannot_be():
    result = dc.audit(PUPILS, [0, 0, 0, 0, 2, 2], columns="mark", k=3, max_size=1)
    assert result.sizes.tolist() == [4, 0, 2] and result.summary()
    assert (result.checks[-1].violation, result.checks[-1].groups) == (3 + 1 + 1, (0, 1, 2))
    with pytest.raises(dc.InputError, match="group '2' in rows 4, 5"):
        dc.audit(PUPILS, [0, 0, 0, 0, 2, 2], k=2)


def test_a_column_of_labels_counts_from_count_from():
    table = {"x": [1, 2, 3, 4], "group": [1, 1, 2, 2]}
    assert dc.audit(table, "group", k=2, count_from=1).labels.tolist() == [0, 0, 1, 1]


def test_a_skipped_row_drops_out_of_the_terms_and_keeps_its_position():
    table = PUPILS.assign(mark=[None, 2, 3, 10, 11, 12])
    result = dc.audit(table, "room", rules=[cap(5)], missing="skip")
    assert (result.checks[0].violation, result.checks[0].rows) == (1, (1, 2))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Given([terms.Load([1, 2], most=1)]), r"rule 'Given'.*\(6,\)"),
        (Given(terms.Load([1] * 6, most=1)), "'Given' must return a list of terms"),
        (Given(None), "'Given' must return a list of terms"),
        (Given(lambda data: [data["laod"]]), "rule 'Given'.*Did you mean 'load'"),
        (Given([terms.Load([1, np.nan, 1, 1, 1, 1], most=9)]), "rule 'Given'.*in Bo"),
        (Given([terms.Custom(lambda labels: -1)]), "rule 'Given'.*Custom term gave -1"),
        (Given([], price=-1), "rule 'Given'.*0 or more"),
        (Given([], price=1, soft=True), "rule 'Given'.*soft or price"),
    ],
)
def test_a_fault_names_its_rule(rule, message):
    with pytest.raises(dc.DecomposeError, match=message):
        dc.decompose(PUPILS, 2, ids="name", rules=[rule])


def test_a_distribution_refuses_rules_by_name():
    from scipy import stats

    with pytest.raises(dc.InputError, match="rule 'Given' is for tables"):
        dc.decompose(stats.norm(), 2, rules=[cap(1)])


def test_a_solver_that_breaks_a_term_is_caught():
    with pytest.raises(dc.PluginError, match=r"breaks a rule .Given"):
        dc.decompose(PUPILS, 2, rules=[cap(7)], solver=Fixed([0, 0, 0, 1, 1, 1]))


def test_a_failed_search_hands_over_its_nearest_split():
    with pytest.raises(dc.NoSplitFoundError, match=r"nearest split: .*Ada") as caught:
        dc.decompose(PUPILS, 2, ids="name", rules=[cap(7)], solver=Fixed([0, 0, 0, 1, 1, 1], True))
    assert caught.value.nearest.checks[0].violation == 2


class LowFirst(dc.ConstraintPenalty):
    def evaluate(self, groups, prepared):
        value = max(5 - groups[0].points.mean(), 0.0)
        return dc.PenaltyValue(value, np.zeros_like(groups.points), np.zeros(len(groups)))


@pytest.mark.parametrize(
    ("arguments", "first"),
    [
        ({"rules": [cap(9)]}, 0),
        ({"rules": [cap([3, 9])]}, 1),
        ({"rules": [Given([terms.Custom(lambda labels: float(labels[0] != 1))])]}, 1),
        ({"constraints": [LowFirst()]}, 1),
    ],
)
def test_only_groups_that_nothing_tells_apart_are_renumbered(arguments, first):
    result = dc.decompose(PUPILS, 2, columns="mark", solver=Fixed([1, 1, 1, 0, 0, 0]), **arguments)
    assert result.labels[0] == first and all(check.kept for check in result.checks)


def random_rule(rng, n, k, splits):
    """A rule, and which of the splits keep it."""
    same = splits[:, :, None] == splits[:, None, :]
    graph = (rng.random((n, n)) < rng.choice([0.1, 0.4])) & ~np.eye(n, dtype=bool)
    match rng.integers(7):
        case 0 | 1:
            amounts = rng.integers(rng.choice([0, 0, -2]), rng.integers(2, 6), n)
            least = rng.integers(-1, 4, k)
            most, or_zero = least + rng.integers(0, 7), rng.random() < 0.4
            sums = (splits[:, :, None] == np.arange(k)).transpose(0, 2, 1) @ amounts
            fits = ((least <= sums) & (sums <= most)) | (or_zero & (sums == 0))
            return terms.Load(amounts, least, most, or_zero), fits.all(axis=1)
        case 2:
            costs = np.where(rng.random((n, k)) < 0.2, np.inf, rng.integers(-1, 3, (n, k)))
            budget = rng.integers(-2, n)
            return terms.Assignment(costs, budget), costs[np.arange(n), splits].sum(1) <= budget
        case 3:
            return terms.Pairs(graph), ~(same & graph).any(axis=(1, 2))
        case 4:
            least = np.minimum(graph.sum(axis=1), rng.integers(1, 3))
            return terms.Cover(graph, least), ((same & graph).sum(axis=2) >= least).all(axis=1)
        case 5:
            rows = rng.permutation(n)[: rng.integers(2, 4)]
            return terms.Merge([rows]), np.ptp(splits[:, rows], axis=1) == 0
    pins = np.where(rng.random(n) < 0.3, rng.integers(k, size=n), -1)
    return terms.Pin(pins), ((splits == pins) | (pins < 0)).all(axis=1)


def test_a_quick_proof_is_never_false_and_names_rules_that_do_clash():
    rng, proved, impossible = np.random.default_rng(0), 0, 0
    for _ in range(250):
        n, k = 6, int(rng.integers(2, 4))
        splits = np.array(list(itertools.product(range(k), repeat=n)))
        counts = (splits[:, :, None] == np.arange(k)).sum(axis=1)
        made = [random_rule(rng, n, k, splits) for _ in range(rng.integers(1, 4))]
        keeps = {f"R{i}": kept for i, (_, kept) in enumerate(made)}
        keeps["sizes"] = np.ptp(counts, axis=1) == 0
        rules = [type(f"R{i}", (Given,), {})([term]) for i, (term, _) in enumerate(made)]
        impossible += not np.all(list(keeps.values()), axis=0).any()
        try:
            dc.start(np.arange(n), k, rules=rules, solver=Fixed())
        except dc.ImpossibleError as error:
            proved += 1
            clashing = [keeps[name] for name in error.rules]
            assert clashing and not np.all([counts.all(axis=1), *clashing], axis=0).any(), error
    assert proved > 0.6 * impossible > 30


def test_a_clash_names_only_the_rules_in_it_and_the_rows_by_id():
    with pytest.raises(dc.ImpossibleError, match="Ada and Bo stay together and have 6") as caught:
        dc.decompose(
            PUPILS, 3, ids="name", rules=[cap(5)], together=[[0, 1]], apart=[[3, 4]], balance="room"
        )
    assert caught.value.rules == ("together", "Given")
    with pytest.raises(dc.ImpossibleError) as caught:
        dc.decompose(PUPILS, 2, max_size=2)
    assert caught.value.rules == ("sizes",)


def test_sets_that_do_not_fit_the_sizes_give_bounds_that_do():
    rows, subjects = np.arange(93.0), np.arange(93) // 3 + 2**60
    with pytest.raises(dc.ImpossibleError, match="min_size=9 and max_size=12"):
        dc.decompose(rows, 10, together=subjects)
    labels = dc.decompose(rows, 10, together=subjects, min_size=9, max_size=12).labels
    assert (np.ptp(labels.reshape(31, 3), axis=1) == 0).all()


@pytest.mark.parametrize("nobody", ["no", "None", "-", "N/A", " no. ", "nobody", "--", False])
def test_a_tag_that_says_no_binds_nobody(nobody):
    table = {"x": [0, 1, 9, 10], "with": [nobody, "a", nobody, "b"]}
    assert dc.decompose(table, 2, together="with").labels.tolist() == [0, 0, 1, 1]


def test_norway_is_a_tag():
    table = {"x": [0, 1, 9, 10], "land": ["NO", "SE", "NO", "SE"]}
    assert dc.decompose(table, 2, together="land").labels.tolist() == [0, 1, 0, 1]


def test_tags_that_name_other_rows_draw_a_warning():
    with pytest.warns(dc.DecomposeWarning, match="ids='name' with the rule 'avoid'"):
        dc.decompose(PUPILS.assign(**{"not": ["di", "", "", "", "Bo; Cy", ""]}), 2, apart="not")
    with warnings.catch_warnings(action="error"):
        dc.decompose(PUPILS.assign(head=["Ada", "Ada", "", "", "Ed", "Ed"]), 2, together="head")


def test_pins_by_name():
    table = PUPILS.assign(team=["Red", "", "-", "blue", " red", None])
    result = dc.decompose(table, 3, columns="mark", fixed="team")
    assert result.group_names == ("Red", "blue", "Group 2")
    assert result.labels.tolist() == [0, 2, 2, 1, 0, 1]
    result = dc.decompose(table, columns="mark", fixed="team", group_names=["Blue", "Red"])
    assert result.labels[[0, 3, 4]].tolist() == [1, 0, 1]
    with pytest.raises(dc.InputError, match=r"'blue' in row 3.*Did you mean 'Blues'"):
        dc.decompose(table, fixed="team", group_names=["Blues", "Red"])


def test_a_bound_on_rows_beside_weights_draws_a_warning():
    with pytest.warns(dc.DecomposeWarning, match=r"counts rows.*the rule 'total'"):
        dc.decompose(PUPILS, 2, sample_weight="load", max_size=10)


def test_a_share_that_a_set_forces_off_is_noted():
    weights = [1.0, 1, 1, 1, 1, 1, 1, 1.1]
    with pytest.warns(dc.DecomposeWarning):
        result = dc.decompose(np.arange(8), 2, sample_weight=weights, together=[range(6)])
    assert "more than the heaviest row" in result.notes[-1]


def test_rules_or_weights_alone_need_no_column():
    result = dc.decompose({"test": list("abcde"), "s": [3, 3, 2, 2, 2]}, 2, sample_weight="s")
    assert result.config["loss"]["name"] == "none" and result.shares.tolist() == [0.5, 0.5]
    result = dc.decompose({"sex": list("ffmm")}, 2, balance="sex")
    assert result.labels[0] != result.labels[1] and result.table == {}
    assert result.extend({"sex": ["f", "f"]}).balance_gaps == {"sex": 0}
