"""When swaps find no valid split: find one by integer programming, or prove that there is none."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import decompose_core as dc

from .arrays import Ints
from .rulebook import ROWS, Rulebook, Tier

_INFEASIBLE = 2


class Verdict(NamedTuple):
    labels: Ints | None = None
    is_impossible: bool = False


def programme(book: Rulebook, last: Tier, most_variables: int, seconds: float) -> Verdict:
    """Look for any split that keeps the tiers up to `last`. Alike units share their variables."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, k = book.units.count, book.units.k
    kind = book.limits.kind[:n] if last > Tier.HARD else _hard_kinds(book)
    keys = np.where(book.has_rivals, -1 - np.arange(n), kind)
    _, first, classes, counts = np.unique(keys, True, True, True)
    if len(first) * k > most_variables:
        return Verdict()
    placed = (sparse.kron(sparse.eye_array(len(first)), np.ones((1, k))), counts, counts)
    rules = [placed, _load_rules(book, first, last), _apart_rules(book, classes, len(first))]
    found = milp(
        np.zeros(len(first) * k),
        constraints=[LinearConstraint(*rule) for rule in rules if rule[0].shape[0]],
        integrality=1,
        bounds=Bounds(0, np.repeat(counts, k)),
        options={"time_limit": seconds},
    )
    if found.x is None:
        return Verdict(None, found.status == _INFEASIBLE)
    labels = np.empty(n, dtype=np.int64)
    groups = np.tile(np.arange(k), len(first))
    labels[np.argsort(classes, kind="stable")] = np.repeat(groups, np.rint(found.x).astype(int))
    return Verdict(labels)


def _hard_kinds(book: Rulebook) -> Ints:
    loads = book.loads[:, np.flatnonzero(book.tiers == Tier.HARD)].toarray()
    return np.asarray(np.unique(loads, axis=0, return_inverse=True)[1].ravel())


def _load_rules(book: Rulebook, first: Ints, last: Tier) -> tuple[Any, Any, Any]:
    columns, limits = np.flatnonzero(book.tiers <= last), book.limits
    parts, rows = limits.proportion[columns], len(book.units.owner)
    # A quota that is rounded either way is a bound on the load less its due: under 1 either side.
    due = sparse.csr_array(book.rows[first, None]) @ sparse.csr_array(parts[None])
    loads = book.loads[first][:, columns] - due
    pinned = book.pinned[:, columns] - book.pinned[:, ROWS, None] * parts
    lower = np.where(parts > 0, 0.5 / rows - 1, limits.lower[:, columns]) - pinned
    upper = np.where(parts > 0, 1 - 0.5 / rows, limits.upper[:, columns]) - pinned
    return sparse.kron(loads.T, sparse.eye_array(book.units.k)), lower.T.ravel(), upper.T.ravel()


def _apart_rules(book: Rulebook, classes: Ints, count: int) -> tuple[Any, Any, Any]:
    members, starts, n = book.limits.members, book.limits.members_start, book.units.count
    sets, free = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), members < n
    room = np.ones((len(starts) - 1, book.units.k))
    room[sets[~free], members[~free] - n - 1] = 0
    entries = (np.ones(free.sum()), (sets[free], classes[members[free]]))
    joins = sparse.coo_array(entries, shape=(len(room), count))
    return sparse.kron(joins, sparse.eye_array(book.units.k)), 0, room.ravel()


def refusal(problem: dc.Problem, is_proved: bool) -> dc.DecomposeError:
    given = [name for name in ("together", "apart", "fixed", "ties") if name in problem.needs]
    named = [*given, "the shares of the weight" if problem.sizes.by_mass else "the sizes"]
    rules = " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
    cure = "Drop some of these rules, or loosen the sizes with min_size and max_size"
    if is_proved:
        return dc.ImpossibleError(
            f"Proved impossible: no split into {problem.k} groups keeps {rules} at once. {cure}."
        )
    return dc.NoSplitFoundError(
        f"None found: no split into {problem.k} groups that keeps {rules} at once was found, "
        f"though one may exist. {cure}, or try another seed or a longer time_limit."
    )
