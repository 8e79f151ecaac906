"""The best split of a tiny problem, and what that proves."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..constraints import Constraints
from ..losses.change import GROUP, TIE_BREAK
from ..losses.objective import share_costs
from ..model import Candidate
from ..tiers import HARD, PREFERENCES, Ranked, Role, as_load, counted_rows
from ..trials import Evaluator
from ..units import Floats
from .subsets import Enumeration, TooLargeError

_VALUE_CALL_WORK = 8_000
_MOST_QUOTAS = 4


class Solved(NamedTuple):
    """`best` is None if no split is valid. `premium` is the most by which a split that the rules
    allow can be cheaper, or None if that is not known."""

    best: Candidate | None
    premium: float | None = None


def solved(evaluator: Evaluator) -> Solved | None:
    """None if the problem is not tiny.

    The search prefers even shares and quotas in proportion, though the rules allow others. A proof
    must cover those too, so it takes further enumerations.
    """
    model, constraints = evaluator.model, evaluator.model.constraints
    if constraints.is_contradictory:
        return Solved(None)
    if model.units.k == 1 or not model.units.count:
        only = evaluator.scored(np.zeros(model.units.count, dtype=np.int64))
        return Solved(only if only.is_valid else None, 0.0)
    is_rough = model.objective.error > 0 and model.problem.combine != "sum"
    values = functools.partial(_values_of_sets, evaluator, is_rough)
    roles = constraints.tiers.roles
    preferences = [tier for tier, role in enumerate(roles) if role in PREFERENCES]
    counted = [tier for tier in range(len(roles)) if tier not in preferences]
    allowed = []
    try:
        for each in itertools.chain([constraints], _with_even_quotas(evaluator)):
            enumeration = Enumeration(
                each, values, evaluator.ctx.should_stop, _VALUE_CALL_WORK * is_rough
            )
            if each is constraints:
                best, enumeration.work = enumeration.best(), 0
            labels = (
                enumeration.best(preferences) if preferences or each is not constraints else best
            )
            if labels is not None:
                by_tier = each.by_tier(each.bounds(labels)) + each.of_customs(labels)
                value = evaluator.scored(labels).value
                if is_rough and not evaluator.is_opaque:
                    value += evaluator.value(evaluator.losses(labels)) - model.loss_of(labels)
                allowed.append((by_tier[counted].round(9).tolist(), value, labels))
    except TooLargeError:
        return None
    if best is None:
        return None if allowed else Solved(None)
    chosen = evaluator.scored(best)
    violations, least, _ = min(allowed, key=lambda each: each[:2])
    if violations != np.take(chosen.violations, counted).round(9).tolist():
        return Solved(chosen, None)
    value = chosen.value
    if is_rough and not evaluator.is_opaque:
        value += evaluator.value(evaluator.losses(best)) - model.loss_of(best)
    return Solved(chosen, max(value - least, 0.0))


def _with_even_quotas(evaluator: Evaluator) -> Iterator[Constraints]:
    """Where sizes differ by 1, each quota with `or_even` may be that of equal groups instead."""
    problem, units, tiers = evaluator.problem, evaluator.units, evaluator.model.constraints.tiers
    fewest, more = divmod(len(units.owner), units.k)
    places = [
        place for place, each in enumerate(tiers.terms) if getattr(each.term, "or_even", False)
    ]
    if len(places) > _MOST_QUOTAS and more:
        raise TooLargeError
    near_equal = Ranked(
        counted_rows(len(units.owner), fewest, fewest + 1, units.k), HARD, Role.RULE
    )
    for count in range(1, len(places) + 1 if more else 0):
        for chosen in itertools.combinations(places, count):
            terms = [
                each._replace(term=as_load(each.term, np.ones(units.k, np.int64)))
                if place in chosen
                else each
                for place, each in enumerate(tiers.terms)
            ]
            yield Constraints(problem, units, tiers._replace(terms=[*terms, near_equal]))


def _values_of_sets(evaluator: Evaluator, is_rough: bool, inside: Floats) -> tuple[Any, Any]:
    problem, objective = evaluator.problem, evaluator.model.objective
    if is_rough:
        values, shares = np.reshape([evaluator.loss_of(each > 0) for each in inside], (-1, 2)).T
        values = values * (shares if problem.combine == "mean" else 1)
    else:
        groups = np.empty(len(inside), GROUP)
        groups["pairs"] = np.einsum("ij,ij->i", inside @ objective.terms.dense(), inside)
        for name in ("mass", "own", "share"):
            groups[name] = inside @ objective.of_units[name][:-1]
        values, shares = objective.valued(groups)["value"] / len(problem.table), groups["share"]
    costs = share_costs(problem, shares)
    if problem.combine != "max":
        return values + costs, -np.inf
    return TIE_BREAK * values * shares + costs, np.where(shares > 0, values, -np.inf)
