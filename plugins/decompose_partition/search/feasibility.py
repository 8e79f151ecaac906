"""The first valid split: by repair, then by an integer programme, or else an error."""

from collections.abc import Callable

import attrs

import decompose_core as dc

from . import refusal
from .arrays import HARD, Ints
from .local import LocalSearch
from .programme import Verdict, programme
from .repair import repair
from .settings import SETTINGS
from .tiers import Role
from .trials import Evaluator, TrialSearch

_QUICK_VARIABLES, _QUICK_SECONDS = 10_000, 0.5
_SOFT_VARIABLES = 20_000
_SMALL_MAP, _SMALL_MAP_TRIES = 500, 1e7


def first_valid(search: LocalSearch, evaluator: Evaluator, is_warm: bool, ctx: dc.Context) -> Ints:
    """There is no split to fall back on yet, so Ctrl-C cuts this short and the clock hardly."""
    is_short = len(search.labels) <= SETTINGS.matrix_rows
    search = repair(search, None, 3, is_warm or is_short, ctx.is_interrupted)
    if search.violations()[HARD]:
        search = _insisting(search, ctx)
    search = _softened(search, ctx)
    if evaluator.customs and evaluator.scored(search).violations[HARD]:
        return _keeping_custom_terms(search, evaluator, ctx)
    return search.labels


def _insisting(search: LocalSearch, ctx: dc.Context) -> LocalSearch:
    problem, seconds = search.objective.problem, SETTINGS.programme_seconds

    def by_programme(most_variables: int, seconds: float) -> LocalSearch:
        verdict = programme(search.constraints, HARD, most_variables, seconds, ctx.is_interrupted)
        if verdict.is_impossible:
            raise refusal.impossible(problem, ctx)
        return _better(search, verdict, ctx)

    def is_late() -> bool:
        return ctx.is_interrupted() or (ctx.should_stop() and ctx.elapsed() > deadline)

    deadline = ctx.elapsed() + 5.0
    if not ctx.is_interrupted():
        search = by_programme(_QUICK_VARIABLES, _QUICK_SECONDS)
    if search.violations()[HARD]:
        search = repair(search, None, 10, False, is_late)
    if search.violations()[HARD] and search.constraints.is_connected:
        search = _through_pieces(search, is_late)
    if search.violations()[HARD] and not ctx.is_interrupted():
        if ctx.time_limit is not None:
            seconds = min(seconds, max(1.0, ctx.time_limit - ctx.elapsed()))
        search = by_programme(SETTINGS.programme_variables, seconds)
    while search.violations()[HARD] and ctx.time_limit is not None and not ctx.should_stop():
        search = repair(search, None, 16, False)
    if search.violations()[HARD]:
        raise _failure(search, ctx)
    return search


def _through_pieces(search: LocalSearch, must_stop: Callable[[], bool]) -> LocalSearch:
    """On a small map with other rules, valid splits may lie only beyond broken ones."""
    if len(search.labels) > _SMALL_MAP:
        return search
    light = attrs.evolve(search, constraints=search.constraints.with_light_pieces())
    found = repair(light.restarted(search.labels), None, 10, False, must_stop, _SMALL_MAP_TRIES)
    return min(search, search.restarted(found.labels), key=LocalSearch.violations)


def _better(search: LocalSearch, verdict: Verdict, ctx: dc.Context) -> LocalSearch:
    if verdict.labels is None:
        return search
    found = repair(search.restarted(verdict.labels), must_stop=ctx.is_interrupted)
    return min(search, found, key=LocalSearch.violations)


def _softened(search: LocalSearch, ctx: dc.Context) -> LocalSearch:
    """A soft rule may yield only if it must, so try harder before accepting that it does."""
    constraints, violations = search.constraints, search.violations()
    tier = next((tier for tier, each in enumerate(violations) if each), None)
    if tier is None or constraints.tiers.roles[tier] is not Role.RULE:
        return search
    if (budgets := constraints.model.assignments.budgets)[budgets["tier"] == tier].size:
        return search  # The transport has seen to it.
    # One quota beside the row counts can always be kept, and the driver insists on it.
    terms = [each.term for each in constraints.tiers.terms if each.tier in range(tier + 1)]
    is_sure = len(terms) == 2 and isinstance(terms[1], dc.terms.Quota)
    if not is_sure and ctx.should_stop():
        return search
    most = 10 * SETTINGS.programme_variables if is_sure else _SOFT_VARIABLES
    seconds = 10 * SETTINGS.programme_seconds if is_sure else _QUICK_SECONDS
    stop = (lambda: False) if is_sure else ctx.should_stop
    return _better(search, programme(constraints, tier, most, seconds, stop), ctx)


def _keeping_custom_terms(search: LocalSearch, evaluator: Evaluator, ctx: dc.Context) -> Ints:
    search = attrs.evolve(search, should_stop=ctx.is_interrupted)
    units = search.rng.permutation(len(search.labels))[: 4 * SETTINGS.sample]
    units.sort()
    trials = TrialSearch(evaluator, search, search.neighbourhood(units))
    trials.renumber()

    def has_ended() -> bool:
        return not trials.best.violations[HARD] or ctx.is_interrupted()

    for heat in (1.0, 10.0, 100.0, 1e3, 1e4):
        if not has_ended() and (heat < 100 or not ctx.should_stop()):
            trials.anneal(SETTINGS.evaluations, heat, has_ended)
    found = search.restarted(trials.best.labels)
    if evaluator.scored(found).violations[HARD]:
        raise _failure(found, ctx)
    return found.labels


def _failure(nearest: LocalSearch, ctx: dc.Context) -> BaseException:
    if ctx.is_interrupted():
        return KeyboardInterrupt()
    labels = nearest.constraints.units.row_labels(nearest.labels)
    return refusal.none_found(nearest.objective.problem, labels)
