"""Choosing the number of groups: the best of several, or the fewest that keep the rules."""

import contextlib
import itertools
import time
from collections.abc import Collection

import attrs

from decompose_core.api.fewest import Scan, fewest
from decompose_core.api.jobs import Pose
from decompose_core.errors import ImpossibleError, InputError, NoSplitFoundError, reworded
from decompose_core.interfaces import Status
from decompose_core.reading.arguments import FEWEST, Arguments
from decompose_core.result import Result
from decompose_core.running import Run


def solved(pose: Pose, arguments: Arguments, rows: int | None) -> Result:
    """The result for any form of k. Only a table in memory has a number of `rows`."""
    if arguments.counts is None:
        return Run(pose(arguments)).finish()
    if arguments.counts != FEWEST:
        return _best_of(pose, arguments, rows)
    if rows is None:
        raise InputError("k='fewest' is for the rules of a table in memory. Give a number.")
    return fewest(Scan(pose, arguments, rows))


def _best_of(pose: Pose, arguments: Arguments, rows: int | None) -> Result:
    """Only the best result is kept, since each holds a label for every row."""
    counts = arguments.counts
    assert isinstance(counts, tuple)
    best, objectives, figures, began = None, {}, {}, time.monotonic()
    failures: dict[int, InputError] = {}
    broken: dict[int, set[str]] = {}
    for done, k in enumerate(counts):
        own = arguments.with_k(k).with_time(time.monotonic() - began, 1 / (len(counts) - done))
        try:
            result = Run(pose(own)).finish()
        except (ImpossibleError, NoSplitFoundError) as error:
            failures[k] = error
            continue
        objectives[k] = result.objective
        figures[k] = {"loss": result.loss, "shares": result.shares.tolist()}
        broken[k] = _broken_rules(result, arguments)
        best = result if best is None or result.objective < best.objective else best
        if result.status in (Status.INTERRUPTED, Status.STOPPED):
            best = attrs.evolve(best, status=result.status, message=result.message)
            break
    if best is None:
        unproved = [k for k, error in failures.items() if isinstance(error, NoSplitFoundError)]
        k, advice = (unproved or counts)[0], ""
        if rows is not None and not unproved:
            with contextlib.suppress(InputError):
                advice = _nearest_count(Scan(pose, arguments, rows), min(counts))
        raise reworded(failures[k], f"No k of {_listed(counts)} gives a split. With {k}: ", advice)
    k = len(best.sizes)
    notes = [
        f"Of the numbers of groups tried ({_listed(objectives)}), {k} has the lowest objective."
    ]
    if k == max(objectives) and len(objectives) > 1:
        notes[0] += " More may be better still" + (
            "." if arguments.share_cost else ", as no share_cost charges for small groups."
        )
    if keeping := [each for each in broken if broken[each] < broken[k]]:
        other = min(keeping, key=lambda each: (len(broken[each]), objectives[each]))
        notes.append(
            f"The objective alone chose k. With k = {other}, the split also keeps "
            f"{', '.join(sorted(broken[k] - broken[other]))}."
        )
    if failures:
        notes.append(f"There is no split for k of {_listed(failures)}. {failures[min(failures)]}")
    return attrs.evolve(
        best, alternatives=objectives, alternative_figures=figures, notes=(*best.notes, *notes)
    )


def _broken_rules(result: Result, arguments: Arguments) -> set[str]:
    """The checks that fail, but for those whose price is in the objective."""
    paired = itertools.zip_longest(result.checks, (rule.price for rule in arguments.rules))
    return {check.rule for check, price in paired if not check.kept and price is None}


def _nearest_count(scan: Scan, refused: int) -> str:
    """A sentence with the k nearest to those refused that no quick proof rules out."""
    low = scan.next(1).problem.k
    if low > refused:
        return f" The least k that may work is {low:,}."
    high = min(refused, scan.most + 1)
    if scan.job(refused):  # It took a search to refuse it, so the quick proofs tell nothing.
        return ""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if scan.job(middle) else (low, middle)
    return f" The largest k that may work is {low:,}."


def _listed(counts: Collection[int]) -> str:
    low, high = min(counts), max(counts)
    return f"{low} to {high}" if 2 < len(counts) == high - low + 1 else ", ".join(map(str, counts))
