"""Each workflow with each rule, weights, matrices, `combine` and saving, judged by brute force."""

import functools
import itertools

import attrs
import numpy as np
import pytest

import decompose_core as dc
from enumeration import every_split, losses, members_of

pytestmark = pytest.mark.filterwarnings("ignore::decompose_core.DecomposeWarning")

ROWS, NAMES = 8, ["Ash", "Elm", "Oak"]
SECTIONS = np.array([0, 1, 0, 1, 1, 0, 0, 1])
RULES = ["total", "count", "friends", "avoid", "allowed", "moves", "prefer", "apart", "together"]
COMBINES = ["mean", "sum", "max"]


@attrs.frozen(eq=False)
class Case:
    """A table and its rules. The judges take splits that count groups within their section."""

    table: dict
    costs: np.ndarray
    partners: np.ndarray
    named: np.ndarray
    rules: tuple
    combine: str
    is_weighted: bool
    is_matrix: bool
    least: int

    @classmethod
    def drawn(cls, rng, rule):
        points = rng.normal(size=(ROWS, 2))
        partners = np.full(ROWS, -1)
        for section in (0, 1):
            row, other = rng.choice(np.flatnonzero(section == SECTIONS[:6]), 2, replace=False)
            partners[row] = other
        named = np.where(rng.random(ROWS) < 0.35, rng.integers(2, size=ROWS), -1)
        tags = np.full(ROWS, "", object)
        for row in np.flatnonzero(partners >= 0):
            tags[[row, partners[row]]] = f"t{row}"
        table = {
            **dict(zip("xy", points.T, strict=True)),
            "id": np.array([f"p{row}" for row in range(ROWS)]),
            "area": np.array(["N", "S"])[SECTIONS],
            "w": rng.uniform(1, 3, ROWS),
            "kg": rng.integers(1, 5, ROWS),
            "kind": rng.permutation(["a"] * 3 + ["b"] * 5),
            "who": np.where(partners < 0, "", [f"p{row}" for row in partners]),
            "group": np.array([*NAMES, ""])[named],
            "tag": tags,
        }
        is_matrix = bool(rng.integers(2))
        costs = np.square(points[:, None] - points).sum(axis=2)
        costs = np.sqrt(costs) - 1 if is_matrix else costs
        other = rng.choice([name for name in RULES if name not in (rule, "apart", "together")])
        combine, least = str(rng.choice(COMBINES)), int(rng.integers(1, 3))
        is_weighted = bool(rng.integers(2))
        return cls(
            table, costs, partners, named, (rule, other), combine, is_weighted, is_matrix, least
        )

    def options(self, rows=ROWS):
        rules = {
            "total": {"of": "kg", "most": 12},
            "count": {"of": "kind", "most": 3},
            "friends": {"who": "who"},
            "avoid": {"who": "who", "price": 0.3},
            "allowed": {"groups": "group"},
            "moves": {"previous": "group", "most": 0},
            "prefer": {"choices": "group", "price": 0.2},
        }
        matrix = {"name": "precomputed", "costs": self.costs[:rows, :rows]}
        return {
            **({"loss": matrix} if self.is_matrix else {"columns": ["x", "y"], "scale": "none"}),
            **{name: "tag" for name in self.rules if name not in rules},
            "rules": [{"name": name, **rules[name]} for name in self.rules if name in rules],
            "sample_weight": "w" if self.is_weighted else None,
            "combine": self.combine,
            "shares": "free",
            "min_size": self.least,
            "ids": "id",
        }

    def judge(self, splits, k, groups=None, sections=None):
        """Which splits are valid, and their objectives. `groups` are the names in use."""
        splits = np.atleast_2d(splits)
        chosen = splits if groups is None else np.asarray(groups)[splits]
        if sections is not None:
            splits, k = splits + k * sections, 2 * k
        members, asking = members_of(splits, k), np.flatnonzero(self.partners >= 0)
        is_with = splits[:, asking] == splits[:, self.partners[asking]]
        is_away = (self.named >= 0) & (chosen != self.named)
        kinds = np.column_stack([self.table["kind"] == kind for kind in "ab"])
        holds = {
            "total": (members @ self.table["kg"] <= 12).all(axis=1),
            "count": (members @ kinds <= 3).all(axis=(1, 2)),
            **dict.fromkeys(("friends", "together"), is_with.all(axis=1)),
            **dict.fromkeys(("allowed", "moves"), ~is_away.any(axis=1)),
            "apart": ~is_with.any(axis=1),
        }
        prices = {"avoid": 0.3 * is_with.sum(axis=1), "prefer": 0.2 * is_away.sum(axis=1)}
        is_valid = (members.sum(axis=2) >= self.least).all(axis=1)
        values = losses(
            self.costs, splits, k, self.combine, self.table["w"] if self.is_weighted else None
        )
        for name in self.rules:
            is_valid &= holds.get(name, True)
            values += prices.get(name, 0)
        return is_valid, values

    def best(self, k, groups=None, sections=None, splits=None):
        splits = every_split(ROWS, k) if splits is None else splits
        is_valid, values = self.judge(splits, k, groups, sections)
        return values[is_valid].min(initial=np.inf)

    def check(self, result, path, k=2, sections=None):
        """The result is valid and scored rightly, also after saving."""
        groups = None if sections is not None else [NAMES.index(n) for n in result.group_names]
        own = result.labels if sections is None else result.labels - k * sections
        assert set(own) <= set(range(k))
        [is_valid], [value] = self.judge(own, k, groups, sections)
        assert is_valid and result.objective == pytest.approx(value)
        result.save(path)
        loaded = dc.load(path)
        assert (loaded.checks, loaded.summary()) == (result.checks, result.summary())
        if sections is None:
            assert loaded.evaluate(result.labels) == pytest.approx(value)
        return loaded


def solved_unless_impossible(best, call):
    if best < np.inf:
        return call()
    with pytest.raises((dc.ImpossibleError, dc.NoSplitFoundError)):
        call()
    return None


def one(case, path, sections=None):
    options = {"group_names": NAMES[:2], "by": None if sections is None else "area"}
    best = case.best(2, sections=sections)
    if result := solved_unless_impossible(
        best, lambda: dc.decompose(case.table, **options, **case.options())
    ):
        case.check(result, path, sections=sections)
        assert result.lower_bound is None or result.lower_bound <= best + 1e-9
        if sections is None or case.combine != "max":
            assert result.objective == pytest.approx(best)


def by(case, path):
    one(case, path, SECTIONS)


def range_of_k(case, path):
    best = min(case.best(len(g), g) for k in (2, 3) for g in itertools.combinations(range(3), k))
    if result := solved_unless_impossible(
        best, lambda: dc.decompose(case.table, range(2, 4), group_names=NAMES, **case.options())
    ):
        case.check(result, path, len(result.sizes))
        assert result.alternatives.get(3, np.inf) == pytest.approx(case.best(3))
        assert result.objective == min(result.alternatives.values())


def fewest(case, path):
    sets = (groups for k in (1, 2, 3) for groups in itertools.combinations(range(3), k))
    least = next(
        (len(groups) for groups in sets if case.best(len(groups), groups) < np.inf), np.inf
    )
    if result := solved_unless_impossible(
        least, lambda: dc.decompose(case.table, "fewest", group_names=NAMES, **case.options())
    ):
        assert len(result.sizes) == least
        case.check(result, path, least)


def draws(case, path):
    options = {"group_names": NAMES[:2], "by": "area", **case.options()}
    best = case.best(2, sections=SECTIONS)
    found = solved_unless_impossible(best, lambda: dc.draws(case.table, 4, **options))
    assert found is None or case.judge(found - 2 * SECTIONS, 2, sections=SECTIONS)[0].all()


def rounds(case, path):
    options = {"group_names": NAMES, **case.options()}
    for result in (
        solved_unless_impossible(case.best(3), lambda: dc.rounds(case.table, 2, **options)) or ()
    ):
        case.check(result, path, 3)


def audit(case, path):
    for own in every_split(ROWS, 2)[7::31]:
        options = {"group_names": NAMES[:2], "by": "area", **case.options()}
        result = dc.audit(case.table, np.array(NAMES)[own], **options)
        [is_valid], [value] = case.judge(own, 2, sections=SECTIONS)
        assert result.converged == is_valid and result.objective == pytest.approx(value)


def extend(case, path):
    case = attrs.evolve(case, least=1)
    old, new = (
        {name: cells[part] for name, cells in case.table.items()}
        for part in (slice(6), slice(6, 8))
    )
    for sections in (None, SECTIONS):
        splits = every_split(ROWS, 2)
        is_valid, _ = case.judge(splits, 2, sections=sections)
        within = np.zeros(6, int) if sections is None else sections[:6]
        is_valid &= [
            len({*zip(each[:6], within, strict=True)}) == 2 * (within.max() + 1) for each in splits
        ]
        if not is_valid.any():
            continue
        start = splits[is_valid][-1, :6]
        options = {"group_names": NAMES[:2], "by": None if sections is None else "area"}
        dc.audit(old, np.array(NAMES)[start], **options, **case.options(6)).save(path)
        grown = dc.load(path).extend(new, costs=case.costs[6:] if case.is_matrix else None)
        assert (grown.labels[:6] % 2).tolist() == start.tolist()
        case.check(grown, path, sections=sections)
        if sections is None:
            assert grown.objective == pytest.approx(
                case.best(2, splits=splits[(splits[:, :6] == start).all(axis=1)])
            )


WORKFLOWS = [one, by, range_of_k, fewest, draws, rounds, audit, extend]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("workflow", WORKFLOWS)
def test_a_workflow_agrees_with_brute_force(workflow, rule, tmp_path):
    for seed in range(2):
        rng = np.random.default_rng([WORKFLOWS.index(workflow), RULES.index(rule), seed])
        workflow(Case.drawn(rng, rule), tmp_path / "saved")


@pytest.mark.parametrize("combine", ["sum", "max"])
def test_groups_that_may_be_empty_agree_with_brute_force_and_can_be_extended(combine, tmp_path):
    for seed in range(4):
        case = Case.drawn(np.random.default_rng(seed), "total")
        case = attrs.evolve(case, rules=("total", "prefer"), combine=combine, least=3)
        options = {**case.options(), "group_names": NAMES, "may_be_empty": True}
        best = min(
            case.best(k, groups) for k in (1, 2) for groups in itertools.combinations(range(3), k)
        )
        if result := solved_unless_impossible(
            best, functools.partial(dc.decompose, case.table, **options)
        ):
            assert result.objective == pytest.approx(best) and not result.sizes.all()
            result.save(tmp_path / "saved")
            late = {name: cells[:3] for name, cells in case.table.items()}
            late |= {"id": list("abc"), "kg": [4, 4, 4], "group": [""] * 3}
            costs = case.costs[:3] if case.is_matrix else None
            grown = dc.load(tmp_path / "saved").extend(late, costs=costs)
            assert grown.labels.tolist() == [*result.labels, *[result.sizes.argmin()] * 3]
