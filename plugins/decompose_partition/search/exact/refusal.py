"""The errors for a problem with no valid split, or with none that was found."""

from collections.abc import Sequence

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.terms import Requirement

from ..constraints import Constraints
from ..units import Ints
from .programme import any_split
from .subsets import Enumeration, TooLargeError

_MOST_TRIALS = 12
_QUICK_VARIABLES, _QUICK_SECONDS = 20_000, 0.5
_SIZES = "sizes"


def impossible(problem: dc.Problem, ctx: dc.Context) -> dc.ImpossibleError:
    """Drop each rule in turn, and leave it out if the rest are still proved to clash."""
    problem = attrs.evolve(problem, constraints=())
    rules = [rule for rule in problem.requirements() if _can_refuse(rule)]
    for rule in rules[::-1][:_MOST_TRIALS]:
        others = [other for other in rules if other is not rule]
        rules = others if _is_impossible(problem, others, ctx) else rules
    free = dc.Sizes.of_shares(None, problem.k, len(problem.table))
    if problem.sizes.may_be_empty:
        free = attrs.evolve(
            problem.sizes, lower=free.lower, upper=np.full(problem.k, len(problem.table))
        )
    names = [rule.name for rule in rules]
    if not _is_impossible(attrs.evolve(problem, sizes=free), rules, ctx):
        is_free = problem.sizes.shares is None and not problem.sizes.is_bounded
        names += [] if is_free and names else [_SIZES]
    cure = "Drop one of these rules or make it soft" if len(rules) > 1 else "Loosen that rule"
    cure += ", or loosen the sizes with min_size and max_size" * (_SIZES in names)
    return dc.ImpossibleError(
        f"Proved impossible: no split into {problem.k} groups keeps {_listed(problem, names)}. "
        f"{cure}.",
        rules=names,
    )


def none_found(problem: dc.Problem, nearest: Ints) -> dc.NoSplitFoundError:
    rules = [rule for rule in problem.requirements() if _can_refuse(rule)]
    names = [*(rule.name for rule in rules), _SIZES]
    broken = [rule.name for rule in rules if not rule.permits(nearest, problem.k)] or [_SIZES]
    return dc.NoSplitFoundError(
        f"None found: no split into {problem.k} groups that keeps {_listed(problem, names)} was "
        f"found, though one may exist. The nearest breaks {_listed(problem, broken, '')}. Drop a "
        "rule or make it soft, loosen the sizes with min_size and max_size, or try another seed "
        "or a longer time_limit.",
        labels=nearest,
    )


def _can_refuse(rule: Requirement) -> bool:
    costs = (term.costs for term in rule.terms if isinstance(term, dc.terms.Assignment))
    return rule.is_hard or any(np.isinf(each).any() for each in costs)


def _listed(problem: dc.Problem, names: list[str], ending: str = " at once") -> str:
    sizes = "the shares of the weight" if problem.sizes.by_mass else "the sizes"
    words = [sizes if name == _SIZES else name for name in names]
    return f"{', '.join(words[:-1])} and {words[-1]}{ending}" if len(words) > 1 else words[0]


def _is_impossible(problem: dc.Problem, rules: Sequence[Requirement], ctx: dc.Context) -> bool:
    if ctx.should_stop():
        return False
    constraints = Constraints.of(problem, rules, ctx)
    if constraints.is_contradictory:
        return True
    try:
        free_of_cost = Enumeration(constraints, lambda _: (0.0, -np.inf), ctx.should_stop)
        return free_of_cost.best() is None
    except TooLargeError:
        verdict = any_split(constraints, 1, _QUICK_VARIABLES, _QUICK_SECONDS, ctx.should_stop)
        return verdict.is_settled and verdict.labels is None
