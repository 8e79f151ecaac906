"""`combine`, groups that may be empty, and losses that have only a value."""

import warnings

import attrs
import numpy as np
import pytest
from scipy import sparse, stats

import decompose_core as dc
import decompose_report
from decompose_sklearn import BalancedGroups
from enumeration import TryAll, every_split, losses, members_of

RNG = np.random.default_rng(0)
POINTS, WEIGHTS = RNG.normal(size=(7, 2)), RNG.uniform(0.5, 2, 7)
SQUARED = np.square(POINTS[:, None] - POINTS).sum(axis=2)
LINKS = np.triu(RNG.integers(0, 4, (7, 7)) * (RNG.random((7, 7)) < 0.4))
LINKS = LINKS + LINKS.T
COMBINES = ["mean", "sum", "max"]
CLUMPS = np.array([0.0, 1, 2, 10, 11, 12])


@attrs.frozen
class Product(dc.KernelLoss):
    """A row's cost with itself is not 0."""

    def kernel(self, x, y, xp):
        return xp.sum(x * y) + 3


@attrs.frozen
class Range(dc.Loss):
    def value(self, measure):
        return float(np.ptp(measure.points))


@attrs.frozen
class Released(TryAll):
    handles = frozenset({"table", "free_shares", "size_bounds"})


@attrs.frozen
class Filling(TryAll):
    handles = TryAll.handles - {"may_be_empty"}


@attrs.frozen
class Anything(dc.Rule):
    def terms(self, data, k):
        return [dc.terms.Custom(lambda labels: 0.0)]


LOSSES = {
    "variance": ("variance", SQUARED),
    "diversity": ("diversity", -SQUARED),
    "distance": ("distance", np.sqrt(SQUARED)),
    "kernel": (Product(), POINTS @ POINTS.T + 3),
    "dense": ({"name": "precomputed", "costs": LINKS, "sign": -1}, -LINKS),
    "sparse": ({"name": "precomputed", "costs": sparse.csr_array(LINKS)}, LINKS),
}


@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("combine", COMBINES)
@pytest.mark.parametrize("name", LOSSES)
def test_any_labels_are_scored_as_defined(name, combine, weights):
    (loss, costs), labels = LOSSES[name], np.array([0, 3, 3, 0, 1, 3, 3])
    options = {"loss": loss, "combine": combine, "sample_weight": weights}
    expected = losses(costs, labels, 4, combine, weights)[0]
    audit = dc.audit(POINTS, labels, may_be_empty=True, **options)
    assert audit.converged and audit.sizes.tolist() == [2, 1, 0, 4] and not audit.group_losses[2]
    found = [audit.objective, audit.evaluate(labels), dc.evaluate(POINTS, labels, **options)]
    assert found == pytest.approx([expected] * 3)


@pytest.mark.parametrize("combine", COMBINES)
def test_a_random_split_is_the_mean_over_all_splits_of_the_same_sizes(combine):
    result = dc.audit(POINTS, [0, 0, 1, 1, 1, 1, 1], combine=combine, shares="free")
    splits = every_split(7, 2)
    expected = losses(SQUARED, splits[splits.sum(axis=1) == 5], 2, combine).mean()
    assert result.compare().other == pytest.approx(expected, rel=0.05 if combine == "max" else 1e-9)


def test_whole_costs_make_a_whole_sum():
    loss = {"name": "precomputed", "costs": LINKS}
    assert dc.evaluate(POINTS, [0] * 7, loss, combine="sum") == np.triu(LINKS, 1).sum()


@pytest.mark.parametrize("combine", COMBINES)
@pytest.mark.parametrize("empty", [{"may_be_empty": True, "min_size": 3}, {"min_size": [0, 3, 3]}])
def test_an_empty_group_is_exempt_from_min_size_and_from_least(combine, empty):
    rule = {"name": "total", "of": WEIGHTS, "least": 3}
    result = dc.decompose(POINTS, 3, combine=combine, rules=rule, solver=TryAll(), **empty)
    splits = every_split(7, 3)
    counts, sums = members_of(splits, 3).sum(axis=2), members_of(splits, 3) @ WEIGHTS
    is_exempt = (counts == 0) & (
        np.array(empty["min_size"]) == 0 if "may_be_empty" not in empty else True
    )
    is_valid = (((counts >= empty["min_size"]) & (sums >= 3)) | is_exempt).all(axis=1)
    assert result.objective == pytest.approx(losses(SQUARED, splits[is_valid], 3, combine).min())
    assert result.converged and len(result.sizes) == 3 and all(c.kept for c in result.checks)


def test_empty_groups_keep_their_names_and_take_no_predictions(tmp_path):
    names = ["A", "B", "C"]
    result = dc.decompose(CLUMPS, group_names=names, may_be_empty=True, min_size=3, solver=TryAll())
    assert result.labels.tolist() == [0, 0, 0, 1, 1, 1] and result.group_names == tuple(names)
    assert result.predict([-5, 50]).tolist() == [0, 1] and "C" in result.summary()
    decompose_report.write_report(result, tmp_path / "page.html")
    assert "nan" not in (tmp_path / "page.html").read_text("utf-8").lower().split()
    with pytest.raises(dc.InputError, match="Group 2 is empty"):
        result.density(2, [0.0])


def test_there_may_be_more_groups_than_rows():
    result = dc.decompose([1.0, 5.0], 4, may_be_empty=True, solver=TryAll())
    assert result.sizes.tolist() == [1, 1, 0, 0]


def test_an_empty_group_pays_no_share_cost():
    options = {"share_cost": {"name": "power", "theta": 1}, "may_be_empty": True}
    labels = [0, 0, 0, 2, 2, 2]
    expected = dc.evaluate(CLUMPS, labels, share_cost=options["share_cost"])
    assert dc.audit(CLUMPS, labels, **options).objective == pytest.approx(expected)


def test_sizes_that_no_number_of_filled_groups_has_are_refused():
    with pytest.raises(dc.ImpossibleError, match="no number of groups of 4 to 4 rows"):
        dc.decompose(np.arange(10), 4, min_size=4, max_size=4, may_be_empty=True)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"solver": Filling()}, "the solver"), ({"solver": TryAll(), "rules": Anything()}, "Custom")],
)
def test_min_size_0_leaves_groups_filled_where_that_was_promised(options, reason):
    loss = {"name": "precomputed", "costs": np.ones((6, 6)), "sign": -1}
    common = {"loss": loss, "combine": "sum"}
    result = dc.decompose(CLUMPS, 2, min_size=0, **common, **options)
    assert result.sizes.all() and any(reason in n and "min_size is 0" in n for n in result.notes)
    assert not dc.decompose(CLUMPS, 2, min_size=0, solver=TryAll(), **common).sizes.all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"combine": "sum"}, "handle sum.*combine='mean'"),
        ({"combine": "max"}, "handle max.*combine='mean'"),
        ({"may_be_empty": True}, "handle may_be_empty.*eave may_be_empty out"),
        ({"loss": Range()}, "handle value_only.*a method potential"),
        ({"loss": Range(), "combine": "sum"}, "has no pairs. Use combine='mean' or 'max'"),
        ({"combine": "summ"}, "Did you mean 'sum'"),
    ],
)
def test_what_a_solver_cannot_keep_is_one_error_with_a_cure(options, words):
    with pytest.raises(dc.InputError, match=words):
        dc.decompose(CLUMPS, 2, solver=Released(), **options)


@pytest.mark.parametrize("options", [{"combine": "max"}, {"may_be_empty": True}])
def test_a_distribution_refuses_them(options):
    with pytest.raises(dc.InputError, match="is for tables"):
        dc.decompose(stats.norm(), 2, **options)


def test_a_loss_with_only_a_value_is_scored_and_predicts():
    rows = np.column_stack([CLUMPS, CLUMPS])
    result = dc.audit(rows, [0, 0, 0, 1, 1, 1], loss=Range(), combine="max")
    assert result.objective == 2 and "better than a random split" in result.summary()
    assert result.predict([[3, 3], [9, 9]]).tolist() == [0, 1]


def test_under_sum_a_new_row_joins_the_group_with_most_of_its_links():
    options = {"loss": {"name": "precomputed", "sign": -1}, "shares": "free"}
    labels, links = [0, 0, 0, 0, 0, 0, 1], [[1, 1, 0, 0, 0, 0, 1]]
    graph = np.zeros((7, 7))
    assert dc.audit(graph, labels, combine="sum", **options).predict(links) == [0]
    assert dc.audit(graph, labels, **options).predict(links) == [1]


@pytest.mark.parametrize(
    ("options", "is_warned"),
    [
        ({"sizes": [5, 2]}, True),
        ({"k": 2, "shares": "free"}, True),
        ({"k": 2}, False),
        ({"sizes": [5, 2], "combine": "sum"}, False),
    ],
)
def test_a_graph_under_the_mean_with_unequal_sizes_is_warned_of(options, is_warned):
    with warnings.catch_warnings(record=True, action="always") as caught:
        dc.decompose(sparse.csr_array(LINKS), loss="precomputed", solver=TryAll(), **options)
    assert any("combine='sum'" in str(each.message) for each in caught) == is_warned


@pytest.mark.parametrize("by", [None, [0, 0, 0, 0, 1, 1, 1]])
@pytest.mark.parametrize("combine", COMBINES)
@pytest.mark.parametrize("loss", ["variance", "diversity"])
def test_a_lower_bound_is_valid_or_none(loss, combine, by):
    labels, k = ([0, 1, 0, 1, 0, 1, 0], 2) if by is None else ([0, 1, 0, 1, 2, 3, 2], 4)
    options = {"loss": loss, "combine": combine, "by": by, "k": 2, "may_be_empty": True}
    bound = dc.audit(POINTS, labels, **options).prove(time_limit=None).lower_bound
    splits = every_split(7, 2) + 2 * np.array(by or 0)
    assert bound is None or bound <= losses(LOSSES[loss][1], splits, k, combine).min() + 1e-9


def test_the_estimator_takes_both():
    model = BalancedGroups(3, size_min=3, combine="max", may_be_empty=True, solver=TryAll())
    model.fit(CLUMPS[:, None])
    assert model.labels_.tolist() == [0, 0, 0, 1, 1, 1] and model.inertia_ == pytest.approx(4)
    assert np.isnan(model.cluster_centers_[2]).all() and model.score([[2.0]]) == -1


def test_the_tolerance_of_a_total_follows_each_bound():
    rule = {"name": "total", "of": [1e12, 5], "most": [2e12, 2]}
    check = dc.audit([0.0, 1.0], [0, 1], rules=rule).checks[0]
    assert (check.kept, check.violation, check.groups) == (False, 3, (1,))
    assert dc.audit([0.0] * 3, [0] * 3, rules={**rule, "of": [0.1] * 3, "most": 0.3}).checks[0].kept
