"""`by`: splitting each section of a table alone."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from decompose_core.api.jobs import EncodedRows, Pose, job_of
from decompose_core.api.joining import Whole
from decompose_core.errors import ImpossibleError, InputError, NoSplitFoundError, reworded
from decompose_core.interfaces import ShareCost, Status
from decompose_core.model.arrays import Array, members_by_label
from decompose_core.reading import posing
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.costs import loss_for, loss_points
from decompose_core.reading.encoding.frame import factorised, raw_text
from decompose_core.reading.naming import in_order, raw_column
from decompose_core.reading.rules import bind
from decompose_core.result import Result
from decompose_core.running import Job
from decompose_core.terms import Assignment, Cover, Merge, Requirement

Solve = Callable[[Pose, Arguments, Array, str, int], Result]
"""One section's result, from its job, arguments, rows, name and first group's number."""


@attrs.frozen
class _CostOfPart(ShareCost):
    """The cost of a share of a section, such that `mass` times it is the cost in the whole."""

    cost: ShareCost
    mass: float

    def value(self, shares: Array) -> Array:
        return np.asarray(self.cost.value(self.mass * shares) / self.mass)

    def derivative(self, shares: Array) -> Array:
        return self.cost.derivative(self.mass * shares)


def by_section(rows: EncodedRows, solve: Solve, is_lenient: bool = False) -> Result:
    arguments, began = rows.arguments, time.monotonic()
    if arguments.init is not None:
        raise InputError("init does not combine with by. Leave one of them out.")
    names, codes = _read_sections(rows)
    whole, left = Whole(rows, names, codes), len(rows.kept)
    for note in _links_across(rows, codes):
        whole.notes[note] = list(names)
    for name, members in zip(names, members_by_label(codes, len(names)), strict=True):
        if whole.status is Status.INTERRUPTED:
            raise KeyboardInterrupt  # The sections that are left have no split to fall back on.
        own = arguments.with_time(time.monotonic() - began, len(members) / left)
        mass, left = float(whole.weights[members].sum()), left - len(members)
        try:
            part = attrs.evolve(_part(rows, members, whole.first), mass=mass)
            pose = functools.partial(_section_job, part, is_lenient)
            whole.add(name, members, mass, solve(pose, own, members, name, whole.first))
        except InputError as error:
            if isinstance(error, NoSplitFoundError) and error.nearest is not None:
                error.nearest = None  # It would be a result for one section alone.
            others = _other_sizes(names, codes) if "sizes" in getattr(error, "rules", ()) else ""
            raise reworded(error, f"In the section {name!r}: ", others) from None
    return whole.result()


def _other_sizes(names: tuple[str, ...], codes: Array) -> str:
    counts = np.bincount(codes[codes >= 0])
    if counts.min() == counts.max():
        return ""
    smallest, largest = (
        f"{counts[at]:,} ({names[at]!r})" for at in (counts.argmin(), counts.argmax())
    )
    return (
        f" The sizes must suit every section, and their rows number from {smallest} to {largest}."
    )


def _read_sections(rows: EncodedRows) -> tuple[tuple[str, ...], Array]:
    """The sections in sorted order, and each row's own, or −1 if it is skipped."""
    text = raw_text(raw_column(rows.frame, "by", rows.arguments.by))[rows.kept]
    if rows.arguments.missing == "error" and (blank := rows.kept[text == ""]).size:
        message = "by is blank in {rows}. Fill it in, or choose missing='impute' or 'skip'."
        raise rows.naming.reworded(InputError(message, rows=blank))
    values, own = factorised(text)
    position = {name: place for place, name in enumerate(in_order(values))}
    codes = np.full(len(rows.points), -1)
    codes[rows.kept] = np.array([position[value] for value in values])[own]
    return tuple(position), codes


def _links_across(rows: EncodedRows, codes: Array) -> Iterator[str]:
    """A section cannot see links to the others. Hard ones are refused, and the rest noted."""
    own, k = codes[rows.kept], rows.arguments.sizes.guess_groups(len(rows.kept))
    data = posing.data_of(rows.frame, rows.naming, rows.points, rows.table, rows.encoder)
    together = posing.rules_of(rows.per_row, rows.kept, len(codes)).together
    found = [Requirement("together", (Merge(together),))]
    for rule in rows.arguments.rules:
        # An error is raised again for a section, if it holds there.
        with contextlib.suppress(InputError):
            found += bind((rule,), attrs.evolve(data, shares=np.full(k, 1 / k)), k)
    for requirement in found:
        for term in requirement.terms:
            if not isinstance(term, Merge | Cover) or not term.violation(own, own.max() + 1):
                continue
            parted = rows.kept[term.at_fault(own, own.max() + 1)[0]]
            if isinstance(term, Merge) and requirement.is_hard and term.price is None:
                error = ImpossibleError(
                    "Proved impossible: {rows} must stay together, but are in different sections. "
                    "Put them in one section, or drop the rule for them.",
                    rows=parted,
                    rules=(requirement.name, "by"),
                )
                raise rows.naming.reworded(error)
            yield (
                f"Under {requirement.name}, links between sections were ignored, for "
                f"{rows.naming.name_rows(parted)}."
            )


def _part(rows: EncodedRows, members: Array, first: int) -> EncodedRows:
    """The table with the other sections' rows skipped."""
    points = np.full_like(rows.points, np.nan)
    points[members] = rows.points[members]
    table = posing.table_of(loss_points(rows.loss, points), rows.per_row.weights, members)
    rows = attrs.evolve(rows, loss=loss_for(rows.loss, table, rows.backend))
    per_row, before = rows.per_row, 0 if rows.arguments.group_names else first
    if per_row.fixed is not None:
        own = per_row.fixed[members]
        if (earlier := members[(own >= 0) & (own < before)]).size:
            message = f"fixed pins {{rows}} to an earlier section. Its groups start at {before}."
            raise rows.naming.reworded(InputError(message, rows=earlier))
        per_row = attrs.evolve(per_row, fixed=(per_row.fixed - before).clip(-1))
    naming = attrs.evolve(rows.naming, groups_before=before)
    return attrs.evolve(
        rows, points=points, kept=members, table=table, naming=naming, per_row=per_row
    )


def _section_job(part: EncodedRows, is_lenient: bool, arguments: Arguments) -> Job:
    """Its objective, times the section's part of the weight, adds up to that of the whole."""
    try:
        job = job_of(part, arguments, is_lenient)
    except InputError as error:
        if isinstance(error, ImpossibleError):
            raise
        # Other sections' cells may name their own groups, so show one of this section's instead.
        cells_from = np.full(len(part.points), part.kept[0])
        cells_from[part.kept] = part.kept
        job = job_of(attrs.evolve(part, cells_from=cells_from), arguments, is_lenient)
    problem, cost = job.problem, arguments.share_cost
    budgets = dict.fromkeys(
        f"Under {rule.name}, the limit holds for each section alone, not for their sum."
        for rule in problem.rules.requirements
        if any(isinstance(term, Assignment) and term.budget > 0 for term in rule.terms)
    )
    scaled = attrs.evolve(problem, share_cost=cost and _CostOfPart(cost, part.mass))
    return attrs.evolve(job, problem=scaled, notes=(*job.notes, *budgets))
