"""When swaps find no valid split: find one by integer programming, or prove that there is none.

`Connected` and `Custom` terms are left out. A proof still holds, and a split must be checked.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from . import highs
from .arrays import HARD, ROWS, Floats, Ints
from .constraints import Constraints
from .lowering import kinds_of

_SLACK = 1e-7


class Verdict(NamedTuple):
    labels: Ints | None = None
    is_impossible: bool = False


class _Rows(NamedTuple):
    """Linear constraints on how many units of each class are in each group, and on some flags."""

    counts: Any
    lower: Any
    upper: Any
    flags: Any = None


def programme(
    constraints: Constraints,
    last: int,
    most_variables: int,
    seconds: float,
    should_stop: Callable[[], bool],
) -> Verdict:
    """Look for any split that keeps the tiers up to `last`. Alike units share their variables."""
    model, n, k = constraints.model, constraints.units.count, constraints.units.k
    costs, budgets, closed = model.assignments
    is_counted = model.loads.columns["tier"] <= last
    for span, each in constraints.low.spans:
        is_counted[span] &= last > HARD or not getattr(each.term, "or_even", False)
    columns, spent = np.flatnonzero(is_counted), np.flatnonzero(budgets["tier"] <= last)
    lines = [part[:n] for part in (*costs[spent], closed) if len(part)]
    kinds = kinds_of(constraints.low.amounts[:, columns], *lines)
    keys = np.where(constraints.is_linked, -1 - np.arange(n), kinds)
    _, first, classes, counts = np.unique(keys, True, True, True)
    if (len(first) + len(model.graphs.links) // 4) * k > most_variables:
        return Verdict()
    room = (budgets["most"] - constraints.low.pinned_spent + _SLACK)[spent]
    rows = [
        _Rows(sparse.kron(sparse.eye_array(len(first)), np.ones((1, k))), counts, counts),
        _Rows(costs[spent][:, first].reshape(len(spent), len(first) * k), -np.inf, room),
        *_of_loads(constraints, first, columns),
        _of_links(constraints, classes, len(first), last),
    ]
    most = np.repeat(counts, k) * (1 - closed[first].ravel() if len(closed) else 1)
    status, found = highs.solve(_stacked(rows, most), seconds, should_stop)
    if not len(found):
        return Verdict(None, status == highs.INFEASIBLE)
    labels, groups = np.empty(n, dtype=np.int64), np.tile(np.arange(k), len(first))
    placed = np.rint(found[: len(groups)]).astype(int)
    labels[np.argsort(classes, kind="stable")] = np.repeat(groups, placed)
    return Verdict(labels)


def _stacked(rows: list[_Rows], most: Floats) -> dict[str, Any]:
    flags = max(0 if each.flags is None else each.flags.shape[1] for each in rows)
    blocks, lower, upper = [], [], []
    for each in rows:
        height = each.counts.shape[0]
        right = sparse.csr_array((height, flags)) if each.flags is None else each.flags
        blocks.append(sparse.hstack([sparse.csr_array(each.counts), right]))
        lower.append(np.broadcast_to(each.lower, height))
        upper.append(np.broadcast_to(each.upper, height))
    matrix = sparse.vstack(blocks, format="csr")
    return {
        **{name: getattr(matrix, name) for name in ("data", "indices", "indptr")},
        "lower": np.concatenate(lower),
        "upper": np.concatenate(upper),
        "most": np.append(most, np.ones(flags)),
    }


def _of_loads(constraints: Constraints, first: Ints, columns: Ints) -> list[_Rows]:
    loads, low, k = constraints.model.loads, constraints.low, constraints.units.k
    parts, rows = loads.columns["proportion"][columns], len(constraints.units.owner)
    # A quota that is rounded either way is a bound on the load less its due: under 1 either side.
    due = sparse.csr_array(constraints.rows[first, None]) @ sparse.csr_array(parts[None])
    sums = sparse.kron((low.amounts[first][:, columns] - due).T, sparse.eye_array(k), format="csr")
    pinned = (low.pinned[:, columns] - low.pinned[:, ROWS, None] * parts).T.ravel()
    slack = 2 * loads.columns["tolerance"][columns] * (loads.columns["tolerance"][columns] > _SLACK)
    lower = np.where(parts > 0, 0.5 / rows - 1, loads.lower[:, columns] - slack).T.ravel()
    upper = np.where(parts > 0, 1 - 0.5 / rows, loads.upper[:, columns] + slack).T.ravel()
    or_zero = np.repeat(loads.columns["or_zero"][columns] > 0, k)
    found = [_Rows(sums[~or_zero], (lower - pinned)[~or_zero], (upper - pinned)[~or_zero])]
    if or_zero.any():  # A flag scales both bounds, so that a flag of 0 makes the sum 0.
        reach = np.repeat(abs(low.amounts[:, columns]).sum(axis=0), k) + np.abs(pinned)
        for bound, sides in ((np.maximum(lower, -reach), 1), (np.minimum(upper, reach), -1)):
            flags = sparse.diags_array(-sides * bound[or_zero], format="csr")
            found.append(_Rows(sides * sums[or_zero], -sides * pinned[or_zero], np.inf, flags))
    return found


def _of_links(constraints: Constraints, classes: Ints, count: int, last: int) -> _Rows:
    """In each group: the linked rows less `least` times the owner, or both rows of a pair."""
    graphs, units = constraints.model.graphs, constraints.units
    links, every = graphs.links, np.arange(len(graphs.links))
    variable = np.append(classes, count + np.arange(units.k))[units.owner]
    lines = np.append(every, np.repeat(every, links["stop"] - links["start"]))
    factors = np.append(
        np.where(links["least"] > 0, -links["least"], 1), np.ones(len(graphs.linked))
    )
    places = (lines, variable[np.append(links["owner"], graphs.linked)])
    is_counted = links["tier"] <= last
    sums = sparse.csr_array((factors, places), (len(links), count + units.k))[is_counted]
    is_pair, pinned = links["least"][is_counted, None] == 0, sums[:, count:].toarray()
    lower, upper = np.where(is_pair, -np.inf, -pinned), np.where(is_pair, 1 - pinned, np.inf)
    counts = sparse.kron(sums[:, :count], sparse.eye_array(units.k))
    return _Rows(counts, lower.ravel(), upper.ravel())
