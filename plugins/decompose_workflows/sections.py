"""`by`: splitting each section of a table alone."""

import contextlib
from collections.abc import Callable, Iterator

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.errors import reworded
from decompose_core.model import limits
from decompose_core.reading.job import Job
from decompose_core.running.clock import Clock
from decompose_core.terms import Cover, Merge, Requirement
from decompose_workflows.cutting import Cutter, Section
from decompose_workflows.feasibility import GRACE_SECONDS
from decompose_workflows.joining import LinkAcross, join

_MORE_TIME = 4
_SHORTEST_RETRY = 0.02

Work = Callable[[Section], list[dc.Result]]
"""One or more splits of a section, all into the same number of groups."""


def split_sections(job: Job, work: Work, may_break_rules: bool = False) -> list[dc.Result]:
    """The whole table's result for each of the splits that `work` makes of every section."""
    if job.arguments.init is not None:
        raise dc.InputError("init does not combine with by. Leave one of them out.")
    clock, cutter, links = Clock(job.limits.time_limit), Cutter(job), list(_links_across(job))
    for link in links:
        if link.is_hard and not may_break_rules:
            message = f"Proved impossible: {link.text} Put them in one section, or drop the rule."
            error = dc.ImpossibleError(message, rows=link.rows, rules=(link.rule, "by"))
            raise job.naming.reworded(error)
    limits.check_groups(len(cutter.names) * (job.arguments.sizes.k or 1))
    sections: list[Section] = []
    results: list[list[dc.Result]] = []
    first, rows_left = 0, len(job.problem.table)
    with clock.running():
        for number, name in enumerate(cutter.names):
            if results and results[-1][0].status is dc.Status.INTERRUPTED:
                raise KeyboardInterrupt  # The sections that are left have no split to fall back on.
            with _name_section(name, cutter):
                sections.append(section := cutter.section(number, first))
                results.append(_work_in_time(section, work, clock, len(section.rows) / rows_left))
            first, rows_left = first + len(results[-1][0].sizes), rows_left - len(section.rows)
    return [join(cutter.job, sections, each, links) for each in zip(*results, strict=True)]


def _work_in_time(section: Section, work: Work, clock: Clock, part: float) -> list[dc.Result]:
    """A section that finds no split in its part of the time takes more from the later ones."""
    seconds = clock.left(part)
    while True:
        try:
            return work(attrs.evolve(section, job=section.job.with_limits(time_limit=seconds)))
        except dc.NoSplitFoundError:
            left = clock.left(grace=GRACE_SECONDS)
            if seconds is None or left is None or left <= seconds:
                raise
            seconds = min(max(_MORE_TIME * seconds, _SHORTEST_RETRY), left)


@contextlib.contextmanager
def _name_section(name: str, cutter: Cutter) -> Iterator[None]:
    try:
        yield
    except dc.InputError as error:
        if isinstance(error, dc.NoSplitFoundError):
            error.nearest = None  # It would be a result for one section alone.
        counts, others = np.array([len(rows) for rows in cutter.members]), ""
        if "sizes" in getattr(error, "rules", ()) and np.ptp(counts):
            smallest, largest = (
                f"{counts[at]:,} ({cutter.names[at]!r})"
                for at in (counts.argmin(), counts.argmax())
            )
            others = (
                f" The sizes must suit every section, and their rows number from {smallest} to "
                f"{largest}."
            )
        raise reworded(error, f"In the section {name!r}: ", others) from None


def _links_across(job: Job) -> Iterator[LinkAcross]:
    """What the sections break before any is split, and what none of them can see alone."""
    assert job.sections is not None
    kept, count = job.kept, len(job.sections.names)
    codes: dc.Array = job.sections.codes[kept]
    together = job.per_row.as_rules(kept, len(job.table_data)).together
    found: dict[int | None, Requirement] = {None: Requirement("together", (Merge(together),))}
    k = len(job.naming.group_names or ()) or job.arguments.sizes.guess_groups(len(kept))
    for position, bound in enumerate(job.rules):
        # An error is raised again for a section, if it holds there.
        with contextlib.suppress(dc.InputError):
            found[position] = bound.with_terms(np.full(k, 1 / k), job.naming, []).requirement
    for place, rule in found.items():
        for term in rule.terms:
            if isinstance(term, Merge | Cover) and (violation := term.violation(codes, count)):
                reason = f"under {rule.name}, those whom {{rows}} must be with"
                if isinstance(term, Merge):
                    reason = "{rows} must stay together, but"
                yield LinkAcross(
                    rule=rule.name,
                    position=place,
                    is_hard=rule.is_hard and term.price is None,
                    violation=violation * (term.price is None),
                    cost=violation * ((rule.price if term.price is None else term.price) or 0),
                    rows=kept[term.at_fault(codes, count)[0]],
                    text=f"{reason} are in different sections.",
                )
