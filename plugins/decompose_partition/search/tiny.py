"""The best split of a tiny problem, and what that proves."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .arrays import HARD
from .exact import Enumeration, TooLargeError
from .local import Candidate
from .subsets import group_values
from .tiers import PREFERENCES

if TYPE_CHECKING:
    from collections.abc import Callable

    from .arrays import Ints
    from .constraints import Constraints
    from .objective import Objective
    from .trials import Evaluator

_VALUE_CALL_WORK = 8_000


class Solved(NamedTuple):
    """`best` is None if no split is valid. `premium` is the most by which a split that the rules
    allow can be cheaper, or None if that is not known."""

    best: Candidate | None
    premium: float | None = None


def solved(
    objective: "Objective",
    constraints: "Constraints",
    evaluator: "Evaluator",
    score: "Callable[[Ints], Candidate]",
) -> Solved | None:
    """None if the problem is not tiny.

    The search prefers even shares and quotas in proportion, though the rules allow others. A proof
    must cover those too, so it takes a second enumeration.
    """
    if constraints.units.is_torn:
        return Solved(None)
    if constraints.units.k == 1 or not constraints.units.count:
        only = score(np.zeros(constraints.units.count, dtype=np.int64))
        return Solved(None if only.violations[HARD] else only, 0.0)
    is_rough = objective.error > 0
    values = evaluator.group_values if is_rough else functools.partial(group_values, objective)
    enumerated = functools.partial(
        Enumeration, constraints, values, evaluator.ctx.should_stop, _VALUE_CALL_WORK * is_rough
    )
    roles, terms = constraints.tiers.roles, constraints.tiers.terms
    preferences = [tier for tier, role in enumerate(roles) if role in PREFERENCES]
    quotas_move = constraints.model.loads.columns["proportion"].any()
    or_even = bool(quotas_move and any(getattr(each.term, "or_even", False) for each in terms))
    try:
        strict = enumerated()
        best = loosest = strict.best()
        if preferences or or_even:
            strict.work = 0
            loosest = (enumerated(True) if or_even else strict).best(preferences)
    except TooLargeError:
        return None
    if best is None or loosest is None:
        return Solved(None) if loosest is None else None
    chosen, other = score(best), score(loosest)
    if chosen.violations[HARD]:  # Pinned rows break a term among themselves.
        return Solved(None)
    if loosest is best:
        return Solved(chosen, 0.0)
    counted = [tier for tier in range(len(roles)) if tier not in preferences]
    own, least = ([each.violations[tier] for tier in counted] for each in (chosen, other))
    # With either kind of quota, `other` is known to be least only where nothing is broken.
    if any(own) if or_even else own != least:
        return Solved(chosen, 0.0 if np.array_equal(best, loosest) and not or_even else None)
    premium = chosen.value - other.value
    if is_rough and not evaluator.is_opaque:
        for sign, labels in ((1, best), (-1, loosest)):
            error = evaluator.values(labels).sum() - objective.value(objective.totals(labels))
            premium += sign * float(error)
    return Solved(chosen, max(premium, 0.0))
