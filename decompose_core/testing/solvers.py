"""A solver must keep every rule that it claims to handle, after any number of steps."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.errors import suggest
from decompose_core.testing import cases
from decompose_core.testing.cases import Case
from decompose_core.testing.fixtures import Slicer, measure_of
from decompose_core.testing.judging import (
    agree,
    distinct,
    examining,
    numbers,
    require,
    unchanged,
    within,
)

FEATURES = frozenset(
    {"table", "distribution", "partitioned", "weights", "free_shares", "size_bounds", "balance"}
    | {"together", "apart", "fixed", "ordered", "ties", "constraints", "start_clouds"}
    | {"load", "assignment", "pairs", "cover", "connected", "merge", "pin", "quota", "custom"}
    | {"common", "soft", "priced", "matrix", "sum", "max", "may_be_empty", "value_only"}
)
"""Every word that a solver's `handles` can hold."""
_FEW_STEPS = 12
_MOST_STEPS = 20_000
_TINY_ROWS = 8
_OFF_TARGET = 0.25
_TINY_JOBS: list[tuple[str, str, dict[str, Any]]] = [
    ("", "table", {}),
    (" under combine='sum'", "sum", {"combine": "sum", "sizes": [2, 6]}),
    (" under combine='max'", "max", {"combine": "max", "sizes": [3, 5]}),
    (" with may_be_empty", "may_be_empty", {"may_be_empty": True}),
]
"""Jobs for brute force: a title, the word that a solver must claim, and the arguments."""


def check_solver(solver: Any, *, rows: Any = None, loss: Any = None) -> None:
    """Run a solver on small problems with each rule that its `handles` claims.

    Its split must be valid after no step, one step and several. It must repeat with the same
    seed and any number of threads, whether or not `finish` was called on the way. A lower bound,
    or a claim to be exact, is compared with brute force, under each `combine` that it claims and
    with empty groups. Problems that `why_not` refuses are left out, with a warning if that leaves a
    claim untested.

    Args:
        solver: A name, a mapping or an instance.
        rows: A table of 30 rows or more, for a solver that refuses the kit's own small ones.
        loss: A loss, for a solver that refuses the kit's own.

    Raises:
        AssertionError: With the broken rule.
    """
    rng = np.random.default_rng(0)
    tables = cases.tables(rng) if rows is None else [np.reshape(rows, (len(rows), -1))]
    losses = cases.LOSSES if loss is None else {"the given loss": loss}
    with examining("solver", solver) as made, warnings.catch_warnings():
        # How well `predict` mirrors a split is no part of a solver's contract.
        warnings.filterwarnings("ignore", "On fresh draws", dc.DecomposeWarning)
        _check_handles(made)
        plan, untested = _plan(made, tables, losses)
        for number, case in enumerate(plan):
            with within(f"for {case.title}"):
                _check_rules(made, case)
                if number == 0:
                    _check_repeats(made, case)
        for case in _tiny_cases(made, tables, losses):
            with within(f"for {_TINY_ROWS} rows and {case.title}"):
                _check_bound(made, case)
    if untested:
        message = f"The solver refused every problem for: {'; '.join(untested)}. That is untested."
        warnings.warn(message, dc.DecomposeWarning, stacklevel=2)


def _check_handles(solver: dc.Solver) -> None:
    require(isinstance(solver.handles, set | frozenset), "handles must be a frozenset of words.")
    for word in sorted(solver.handles - FEATURES):
        require(False, f"handles has the unknown word {word!r}. {suggest(word, sorted(FEATURES))}")


def _plan(
    solver: dc.Solver, tables: list[Any], losses: Mapping[str, Any]
) -> tuple[list[Case], list[str]]:
    """A case for each topic and a plain one for each loss, and the topics that have none."""
    topics: dict[str, Iterable[Case]] = {}
    for topic, needs in cases.TABLE_TOPICS.items():
        if needs | {"table"} <= solver.handles:
            topics[topic] = cases.table_cases(topic, tables, losses)
    for topic, needs in cases.DISTRIBUTION_TOPICS.items():
        if needs | {"distribution"} <= solver.handles:
            topics[topic] = cases.distribution_cases(topic, losses)
    refusals: list[str] = []
    chosen = {name: next(_accepted(solver, ways, refusals), None) for name, ways in topics.items()}
    plan = [case for case in chosen.values() if case is not None]
    require(
        plan,
        "it accepts none of the kit's problems, so give check_solver rows= or loss=. "
        + distinct(refusals),
    )
    for name, loss in list(losses.items())[1:]:
        ways = cases.table_cases("equal shares", tables, {name: loss})
        plan.extend(itertools.islice(_accepted(solver, ways, []), 1))
    return plan, [name for name, case in chosen.items() if case is None]


def _accepted(solver: dc.Solver, ways: Iterable[Case], refusals: list[str]) -> Iterator[Case]:
    for case in ways:
        try:
            problem = case.start(Slicer(), init=None).problem
            chosen = solver.choose(problem)[0]
            refusal = chosen.refusal(problem)
        except dc.InputError as error:
            refusal = str(error)
        require(isinstance(refusal, str | None), "why_not must return a sentence or None.")
        if refusal := refusal or _gives_up(solver, case):
            refusals.append(f"{refusal.rstrip('.')}.")
            continue
        if (priority := chosen.priority(problem)) is not None:
            numbers("priority", priority, ())
        yield case


def _gives_up(solver: dc.Solver, case: Case) -> str | None:
    """Rules on rows can be hard to keep, and to say so breaks none of them."""
    if {"together", "apart", "fixed", "rules"} & case.arguments.keys():
        with within(f"for {case.title}"):
            try:
                case.start(solver).result()
            except dc.NoSplitFoundError as error:
                return str(error)
    return None


def _check_rules(solver: dc.Solver, case: Case) -> None:
    """The driver judges each split against every hard rule."""
    run = case.start(solver)
    problem = run.problem
    # Soft rules are due only at the end, which may take many steps.
    is_soft = bool({"constraints", "distribution", "soft", "priced"} & problem.needs)
    given = (problem.table.points, problem.table.weights) if "table" in problem.needs else ()
    with unchanged("The problem", *given, problem.sizes.lower, problem.sizes.upper):
        with within("before any step"):
            run.result()
        with within("after one step"):
            _advance(run, 1)
        result = _advance(run, _MOST_STEPS if is_soft else _FEW_STEPS)
    require(result.status is not dc.Status.DIVERGED, "the objective of each step must be finite.")
    if is_soft:
        require(run.done, f"step must report done, and it did not in {_MOST_STEPS:,} steps.")
        _check_soft_rules(problem, result)


def _advance(run: dc.Run, steps: int) -> dc.Result:
    for _ in itertools.islice(run, steps):
        pass
    return run.result()


def _check_soft_rules(problem: dc.Problem, result: dc.Result) -> None:
    require(
        result.status is not dc.Status.CONSTRAINT_UNMET,
        f"it claims constraints, and did not keep an easy one. {result.message}",
    )
    for word in sorted({"soft", "priced"} & problem.needs):
        require(result.checks[0].kept, f"it claims {word} rules, and did not keep an easy one.")
    if "distribution" not in problem.needs:
        return
    require(
        result.infeasibility < _OFF_TARGET,
        f"the groups must add up to the target, and are {result.infeasibility:.2g} standard "
        "deviations off.",
    )
    if problem.sizes.shares is not None:
        agree(result.shares, problem.sizes.shares, 0.02, "the shares must be those asked for.")


def _check_repeats(solver: dc.Solver, case: Case) -> None:
    def outcome(run: dc.Run, steps: int) -> tuple[list[int], list[float]]:
        result = _advance(run, steps)
        return result.labels.tolist(), result.history["objective"].tolist()

    first = outcome(case.start(solver), _FEW_STEPS)
    require(
        outcome(case.start(solver), _FEW_STEPS) == first,
        "the same seed must give the same run. Draw random numbers only from ctx.rng.",
    )
    require(
        outcome(case.start(solver, n_jobs=3), _FEW_STEPS) == first,
        "the run must not depend on n_jobs. Give each task its own generator, by ctx.rng.spawn.",
    )
    watched = case.start(solver)
    watched.result()
    _advance(watched, 1)
    require(
        outcome(watched, _FEW_STEPS - 1) == first,
        "finish must leave the state as it was, so that the run can go on.",
    )


def _tiny_cases(solver: dc.Solver, tables: list[Any], losses: Mapping[str, Any]) -> Iterator[Case]:
    ways = [(title, given) for title, word, given in _TINY_JOBS if word in solver.handles]
    for (name, loss), table, (title, given) in itertools.product(losses.items(), tables, ways):
        case = Case(name + title, table[:_TINY_ROWS], {"k": 2, "loss": loss, **given})
        yield from _accepted(solver, [case], [])


def _brute_force(problem: dc.Problem) -> float:
    """The least objective of two groups of unweighted rows, from the definitions."""
    points, loss, found = problem.table.points, problem.loss, []
    for flags in itertools.product((False, True), repeat=len(points)):
        groups = [points[np.equal(flags, side)] for side in (False, True)]
        if problem.sizes.excess(np.array([len(rows) for rows in groups])).any():
            continue
        filled = [measure_of(rows) for rows in groups if len(rows)]
        if problem.combine == "sum":
            costs: list[Any] = [loss.pairwise(g.points, g.points, g.backend) for g in filled]
            found.append(sum(np.triu(matrix, 1).sum() for matrix in costs))
        elif problem.combine == "max":
            found.append(max(loss.value(group) for group in filled))
        else:
            found.append(sum(len(group) * loss.value(group) for group in filled) / len(points))
    return float(min(found))


def _check_bound(solver: dc.Solver, case: Case) -> None:
    run = case.start(solver)
    results = run.result(), _advance(run, _FEW_STEPS)
    if all(result.lower_bound is None for result in results):
        return
    best = _brute_force(run.problem)
    for result in results:
        claim = "it claims to be exact at" if result.exact else "its lower_bound is"
        require(
            result.lower_bound is None or result.lower_bound <= best + 1e-6 * abs(best),
            f"{claim} {result.lower_bound}, but a valid split has the objective {best}.",
        )
