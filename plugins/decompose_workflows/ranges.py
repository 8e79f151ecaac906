"""A range of k: the split with the lowest objective."""

import contextlib
import itertools
from collections.abc import Collection

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.errors import reworded
from decompose_core.reading.job import Job
from decompose_core.reading.posing import pose
from decompose_core.running.clock import Clock
from decompose_core.running.conclusion import MESSAGES
from decompose_workflows.choosing import GroupChoices
from decompose_workflows.feasibility import GRACE_SECONDS
from decompose_workflows.fewest import Scan, fewest


def solve_for_any_k(job: Job) -> dc.Result:
    """The result for a number of groups, a range of them or "fewest"."""
    if (counts := job.arguments.counts) is None:
        return dc.Run(pose(job)).finish()
    if isinstance(counts, tuple):
        with (clock := Clock(job.limits.time_limit)).running():
            return _best_of(GroupChoices(job), counts, clock)
    if job.data is None:
        raise dc.InputError("k='fewest' is for the rules of a table in memory. Give a number.")
    return fewest(job)


def with_chosen_k(job: Job, seconds: float | None) -> Job:
    """The job for one number of groups. If that is a choice, it is made within these seconds."""
    if job.arguments.counts is None:
        return job
    chosen = solve_for_any_k(job.with_limits(time_limit=seconds, callback=None, progress=False))
    if chosen.status is dc.Status.INTERRUPTED:
        raise KeyboardInterrupt
    offered, names = job.naming.group_names, chosen.group_names
    return GroupChoices(job).job_for(_numbers_of(offered, names, len(chosen.sizes)))


def _numbers_of(offered: tuple[str, ...] | None, names: tuple[str, ...] | None, k: int) -> dc.Array:
    return np.array([offered.index(name) for name in names]) if offered and names else np.arange(k)


def with_groups_of(job: Job, names: tuple[str, ...] | None, k: int) -> Job:
    """The job for the groups that an earlier result of it has. It has no sizes yet."""
    if job.arguments.counts is None:
        return job.with_groups(k, names)
    groups = _numbers_of(job.naming.group_names, names, k)
    if job.table_data.section is not None:
        return GroupChoices(job).job_for(groups)
    # A result without sections has already numbered its pins among its own groups.
    unpinned = attrs.evolve(job, per_row=attrs.evolve(job.per_row, fixed=None))
    return attrs.evolve(GroupChoices(unpinned).job_for(groups), per_row=job.per_row)


def _best_of(choices: GroupChoices, counts: tuple[int, ...], clock: Clock) -> dc.Result:
    """Only the best result is kept, since each holds a label for every row."""
    best, objectives, figures, untried = None, {}, {}, list(counts)
    failures: dict[int, dc.InputError] = {}
    broken: dict[int, set[str]] = {}

    def run(job: Job) -> dc.Result:
        return dc.Run(job.with_limits(time_limit=clock.left(1 / (len(untried) + 1)))).finish()

    while untried and not clock.is_out_of_time(0 if best else GRACE_SECONDS):
        try:
            result = choices.solve(k := untried.pop(0), run)
        except dc.InputError as error:
            failures[k] = error
            if isinstance(error, dc.NoSplitFoundError) and best is None and clock.limit is not None:
                untried.reverse()  # Searches fail slowly, and the other end may be easier.
            continue
        objectives[k], broken[k] = result.objective, _broken_rules(result, choices.job)
        figures[k] = {"loss": result.loss, "shares": result.shares.tolist()}
        best = min(best or result, result, key=lambda each: (each.objective, len(each.sizes)))
        if result.status in (dc.Status.INTERRUPTED, dc.Status.STOPPED):
            best, untried = attrs.evolve(best, status=result.status, message=result.message), []
    if best is None:
        raise _refusal(choices, failures, untried, clock)
    objectives, figures = dict(sorted(objectives.items())), dict(sorted(figures.items()))
    notes = _comparison(len(best.sizes), objectives, broken, choices.job)
    for kind, words in (
        (dc.ImpossibleError, "There is no split"),
        (dc.InputError, "No split was found"),
    ):
        if missed := [k for k in list(failures) if isinstance(failures[k], kind)]:
            errors = [failures.pop(k) for k in missed]
            notes.append(f"{words} for k of {_list_counts(missed)}. {errors[0]}")
    if untried:
        notes.append(f"There was no time for k of {_list_counts(untried)}.")
        best = attrs.evolve(
            best, status=dc.Status.TIME_LIMIT, message=MESSAGES[dc.Status.TIME_LIMIT]
        )
    return attrs.evolve(
        best, alternatives=objectives, alternative_figures=figures, notes=(*best.notes, *notes)
    )


def _comparison(
    k: int, objectives: dict[int, float], broken: dict[int, set[str]], job: Job
) -> list[str]:
    notes = [
        f"Of the numbers of groups tried ({_list_counts(objectives)}), {k} has the lowest "
        "objective."
    ]
    if k == max(objectives) and len(objectives) > 1:
        notes[0] += " More may be better still" + (
            "." if job.problem.share_cost else ", as no share_cost charges for small groups."
        )
    if keeping := [each for each in broken if broken[each] < broken[k]]:
        other = min(keeping, key=lambda each: (len(broken[each]), objectives[each]))
        notes.append(
            f"The objective alone chose k. With k = {other}, the split also keeps "
            f"{', '.join(sorted(broken[k] - broken[other]))}."
        )
    return notes


def _broken_rules(result: dc.Result, job: Job) -> set[str]:
    """The checks that fail, but for those whose price is in the objective."""
    paired = itertools.zip_longest(result.checks, (rule.price for rule in job.arguments.rules))
    return {check.rule for check, price in paired if not check.kept and price is None}


def _refusal(
    choices: GroupChoices, failures: dict[int, dc.InputError], untried: list[int], clock: Clock
) -> dc.InputError:
    unproved = [k for k, error in failures.items() if not isinstance(error, dc.ImpossibleError)]
    if untried:
        return dc.NoSplitFoundError(
            f"No split was found before time_limit, which left no time for k of "
            f"{_list_counts(untried)}. Raise it, or narrow the range."
        )
    k, advice = (unproved or list(failures))[0], ""
    if choices.job.data is not None and not unproved:
        with contextlib.suppress(dc.InputError):
            advice = _nearest_count(Scan(choices, clock), k)
    return reworded(
        failures[k], f"No k of {_list_counts(failures)} gives a split. With {k}: ", advice
    )


def _nearest_count(scan: Scan, refused: int) -> str:
    """A sentence with the k nearest to those refused that no quick proof rules out."""
    if (low := scan.next_open(1)) is None:
        return ""
    if low > refused:
        return f" The least k that may work is {low:,}."
    if scan.is_open(refused):  # It took a search to refuse it, so the quick proofs tell nothing.
        return ""
    high = min(refused, scan.most + 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if scan.is_open(middle) else (low, middle)
    return f" The largest k that may work is {low:,}."


def _list_counts(counts: Collection[int]) -> str:
    low, high = min(counts), max(counts)
    return (
        f"{low} to {high}"
        if 2 < len(counts) == high - low + 1
        else ", ".join(map(str, sorted(counts)))
    )
