"""Small problems in which a solver that ignores a rule is sure to break it."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import terms
from decompose_core.running import calls
from decompose_core.testing.fixtures import (
    Bell,
    Direct,
    LevelMeans,
    LogSpread,
    Normal,
    OneTerm,
    SquaredGap,
    Width,
)

LOSSES = {
    "a concave kernel": SquaredGap(),
    "a convex kernel": SquaredGap(-1),
    "a kernel of unknown curvature": Bell(),
    "a loss that is no kernel": LogSpread(),
}


@attrs.frozen(eq=False)
class Case:
    """The arguments of one call."""

    title: str
    target: Any
    arguments: Mapping[str, Any]

    def start(self, solver: Any, **changes: Any) -> dc.Run:
        settings = {"backend": Direct(), "n_jobs": 1, **self.arguments, **changes}
        return calls.start(self.target, solver=solver, **settings)


def tables(rng: np.random.Generator) -> list[dc.Array]:
    """Shuffled rows in three clumps of unequal size, in two columns and in one."""
    clumps = rng.permutation(np.repeat([-2.0, 0.5, 3.0], [22, 14, 7]))
    rows = rng.normal(0, 0.5, (len(clumps), 2)) + clumps[:, None] * [1.0, 0.2]
    rows -= rows.mean(axis=0)
    return [rows, rows[:, :1].copy()]


def table_cases(topic: str, rows: list[dc.Array], losses: Mapping[str, Any]) -> Iterator[Case]:
    """Ways to pose one topic, from the most usual. A solver needs to accept only one of them."""
    if topic == "value alone":
        losses = {"a loss that has no potential": Width()}
    for (name, loss), table, k in itertools.product(losses.items(), rows, (3, 2)):
        arguments = {"k": k, "loss": loss, **_rules(table, k)[topic]}
        if arguments.get("ties"):
            table = _with_ties(table)
        if table.shape[1] == 1 or not {"ordered", "ties"} & arguments.keys():
            title = f"{topic}, with {name}, {table.shape[1]} column(s) and {arguments['k']} groups"
            yield Case(title, table, arguments)
            if table.shape[1] == 1 and not {"ordered", "balance", "rules"} & arguments.keys():
                yield _as_intervals(Case(title, table, arguments))


def _as_intervals(case: Case) -> Case:
    """The case for a solver that makes only intervals, with rules that intervals can keep."""
    order = np.argsort(case.target[:, 0])
    middle = len(order) // 2
    possible = {
        "together": [order[middle - 3 : middle + 4].tolist()],
        "apart": [[order[2], order[7]]],
        "fixed": np.where(np.arange(len(order)) == order[7], 1, -1),
    }
    rules = {name: rule for name, rule in possible.items() if name in case.arguments}
    changes = {"ordered": True, **rules, **({"shares": "free"} if rules else {})}
    return Case(f"{case.title}, ordered", case.target, {**case.arguments, **changes})


def distribution_cases(topic: str, losses: Mapping[str, Any]) -> Iterator[Case]:
    for (name, loss), dim in itertools.product(losses.items(), (2, 1)):
        clouds = [np.full((5, dim), side) + np.linspace(0, 0.1, 5)[:, None] for side in (-1, 1)]
        arguments: dict[str, dict[str, Any]] = {
            "a distribution": {"shares": [0.3, 0.7]},
            "a distribution with free shares": {"k": 2, "shares": "free"},
            "a start from clouds": {"k": 2, "init": clouds},
        }
        title = f"{topic}, with {name} and {dim} column(s)"
        yield Case(title, Normal(dim), {"loss": loss, **arguments[topic]})


_WORDS = (
    *("load", "assignment", "pairs", "cover", "common"),
    *("connected", "merge", "pin", "quota", "custom"),
)
TABLE_TOPICS = {
    "equal shares": set(),
    "listed shares": set(),
    "a start that breaks the sizes": set(),
    "weights": {"weights"},
    "free shares": {"free_shares"},
    "size bounds": {"size_bounds", "free_shares"},
    "balance": {"balance"},
    "together": {"together"},
    "apart": {"apart"},
    "fixed": {"fixed"},
    "together, apart and fixed": {"together", "apart", "fixed"},
    "ordered": {"ordered"},
    "ties": {"ties"},
    "constraints": {"constraints"},
    "the sum over pairs": {"sum"},
    "the largest loss": {"max"},
    "value alone": {"value_only"},
    "more groups than rows": {"may_be_empty", "free_shares"},
    "a min_size that empties a group": {"may_be_empty", "free_shares", "size_bounds"},
    "a least load that empties a group": {"may_be_empty", "free_shares", "load"},
    **{f"the term {word}": {word} for word in _WORDS},
    "a soft rule": {"assignment", "soft"},
    "a priced rule": {"assignment", "priced"},
}
DISTRIBUTION_TOPICS = {
    "a distribution": set(),
    "a distribution with free shares": {"free_shares"},
    "a start from clouds": {"start_clouds"},
}
"""Each topic, with the features that a solver must claim in order to be tried on it."""


def _rules(table: dc.Array, k: int) -> dict[str, dict[str, Any]]:
    """Rules on near rows defeat a solver for similar groups, and on far rows one for diverse."""
    count, order = len(table), np.argsort(table[:, 0]).tolist()
    ranks = np.argsort(order)
    together = [[order[0], order[-1]], order[1:4], [order[4], order[count // 2], order[-2]]]
    apart = [order[5 : 5 + k], order[-2 - k : -2], [order[9], order[-7]], [order[10], order[11]]]
    fixed = np.full(count, -1)
    fixed[[order[12], order[13], order[14], order[-8]]] = [k - 1, 0, k - 1, 0]
    too_many = terms.Load(np.ones(count), least=count // k + 1)
    start = np.where(np.arange(count) % 5, 0, -1)
    return {
        "equal shares": {},
        "listed shares": {"shares": [0.2, 0.5, 0.3] if k == 3 else [0.7, 0.3]},
        "a start that breaks the sizes": {"init": start},
        "weights": {"sample_weight": 1.0 + 4 * (ranks < count // 3) + np.arange(count) % 2},
        "free shares": {"shares": "free"},
        "size bounds": {"min_size": [count // 2 + 3, *[2] * (k - 1)], "max_size": count // 2 + 5},
        "balance": {"balance": np.where(ranks < count // 3, 0, 1 + np.arange(count) % k)},
        "together": {"together": together},
        "apart": {"apart": apart},
        "fixed": {"fixed": fixed},
        "together, apart and fixed": {"together": together, "apart": apart, "fixed": fixed},
        "ordered": {"ordered": True},
        "ties": {"ties": "together"},
        "constraints": {"constraints": [LevelMeans()]},
        "the sum over pairs": {"combine": "sum"},
        "the largest loss": {"combine": "max"},
        "value alone": {},
        "more groups than rows": {"may_be_empty": True, "k": count + k},
        "a min_size that empties a group": {"may_be_empty": True, "min_size": count // k + 1},
        "a least load that empties a group": {"may_be_empty": True, "rules": [OneTerm(too_many)]},
        **{topic: {"rules": [rule]} for topic, rule in _terms(ranks, k).items()},
    }


def _terms(ranks: dc.Array, k: int) -> dict[str, OneTerm]:
    """Terms that a hidden split keeps, and that the splits which a loss favours do not."""
    rows = np.arange(len(ranks))
    hidden = np.random.default_rng(0).permutation(rows % k)
    same, apart = hidden[:, None] == hidden, np.abs(ranks[:, None] - ranks)
    pins = np.where(rows % 4, -1, hidden)
    closed = (pins[:, None] >= 0) & (pins[:, None] != np.arange(k))
    amounts = 1.0 + 5 * (ranks < len(rows) // 3)
    path = np.argsort(np.lexsort((rows, hidden)))
    named = np.abs(path[:, None] - path) == 1
    hard = [
        terms.Load(amounts, most=np.bincount(hidden, amounts) + 1),
        terms.Assignment(closed, budget=1),
        terms.Pairs(~same & np.isin(apart, (1, k))),
        terms.Cover(named & same, least=1),
        terms.Connected(named),
        terms.Common((hidden[:, None] == np.arange(k)) | (rows[:, None] % 4 > 0)),
        terms.Merge([np.flatnonzero(hidden == group)[:3] for group in range(k)]),
        terms.Pin(pins),
        terms.Quota(hidden * (ranks < len(rows) // 2)),
        terms.Custom(lambda labels: float(np.count_nonzero(labels[:12:4] != pins[:12:4]))),
    ]
    return {
        **{f"the term {term.word}": OneTerm(term) for term in hard},
        "a soft rule": OneTerm(terms.Assignment(closed), soft=True),
        "a priced rule": OneTerm(terms.Assignment(closed), price=1e6),
    }


def _with_ties(table: dc.Array) -> dc.Array:
    """Runs of five equal values, which lie across the borders of equal groups."""
    ranks = np.argsort(np.argsort(table[:, 0]))
    return np.sort(table[:, :1], axis=0)[(ranks + 2) // 5 * 5 - 2 * (ranks > 2)]
