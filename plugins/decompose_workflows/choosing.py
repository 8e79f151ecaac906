"""Jobs for each number of groups, when k is a choice.

A rule's cells may name more groups than a split has. Such a rule is read once, for all of them,
and its terms are cut down to the groups in use.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model import limits
from decompose_core.reading.job import Job
from decompose_core.reading.posing import pose
from decompose_core.reading.rules import BoundRule
from decompose_core.terms import Assignment, Custom, Load, Pin, Term
from decompose_workflows.cutting import rules_for_parts

Found = TypeVar("Found")

_SETS_TRIED = 64
_SETS_SEARCHED = 3
_WIDTHS_IN_A_ROW = 32
_MOST_COSTS = 20_000_000


class GroupChoices:
    """Makes the jobs of one table for any k.

    Where named groups differ, as under `allowed`, it also chooses which of them to use.
    """

    def __init__(self, job: Job) -> None:
        self.job, self.names = job, job.naming.group_names
        self._wide: dict[int, BoundRule | None] = {}
        self._must_be_first = bool(job.problem.constraints) or self.names is None
        if job.data is None:
            return
        self.job, read = rules_for_parts(job, [np.arange(len(job.data))])
        rules = zip(job.rules, read, strict=True)
        once = tuple(attrs.evolve(b, rule=rule[0]) if rule else b for b, rule in rules)
        self.job = attrs.evolve(self.job, rules=once)
        for position in range(len(once) if self.names else 0):
            self._read_for_every_name(position)

    @property
    def has_cut_rules(self) -> bool:
        return any(self._wide.values())

    @property
    def renumbers(self) -> bool:
        """Whether a group may have another number under another k."""
        is_told_apart = self.has_cut_rules or self.job.per_row.fixed is not None
        return is_told_apart and not self._must_be_first

    def solve(self, k: int, search: Callable[[Job], Found]) -> Found:
        """What `search` finds for the most promising k groups that have a split.

        Raises:
            ImpossibleError: Only if that is proved for every choice of k groups.
        """
        rows = None if self.job.data is None else len(self.job.problem.table)
        attrs.evolve(self.job.arguments.sizes, k=k).count_groups(rows)
        proofs: list[dc.ImpossibleError] = []
        failures: list[dc.NoSplitFoundError] = []
        sets = self._sets_of(k)
        for groups in itertools.islice(sets, _SETS_TRIED):
            try:
                return search(pose(self.job_for(groups)))
            except dc.ImpossibleError as error:
                proofs.append(error)
            except dc.NoSplitFoundError as error:
                failures.append(error)
                if len(failures) == _SETS_SEARCHED:
                    break
        if failures:
            raise failures[0]
        if next(sets, None) is not None:
            raise dc.NoSplitFoundError(
                f"No {k:,} of the named groups were found that keep the rules. List only the "
                "groups to use in group_names."
            )
        raise proofs[0]

    def job_for(self, groups: dc.Array) -> Job:
        """The job for these of the groups, which has no sizes yet."""
        k, names = len(groups), self.names and tuple(self.names[group] for group in groups)
        job = self.job.with_groups(k, names)
        if job.data is None:
            return job
        limits.check_rows_times_groups(len(job.problem.table), k)
        notes = list(job.notes)
        rules = tuple(self._rule_for(at, groups, job, notes) for at in range(len(job.rules)))
        per_row = attrs.evolve(job.per_row, fixed=_pins_among(job, groups))
        return attrs.evolve(job, per_row=per_row, rules=rules, notes=tuple(dict.fromkeys(notes)))

    def _rule_for(self, position: int, groups: dc.Array, job: Job, notes: list[str]) -> BoundRule:
        """The rule with its terms for these groups. What it notes goes to `notes`."""
        k, wide = len(groups), self._wide.get(position)
        if wide is None or len(wide.data.shares) <= k:
            try:
                return job.rules[position].with_terms(np.full(k, 1 / k), job.naming, notes)
            except dc.InputError:
                if position in self._wide:
                    raise
                self._wide[position] = wide = self._read_for_more(position, k)
                if wide is None:
                    raise
        terms = tuple(term.for_groups(groups) for term in wide.requirement.terms)
        cut = attrs.evolve(wide.requirement, terms=terms)
        notes += wide.data.notes
        if not self.names:
            notes.append(f"The rule {cut.name} names groups beyond the {k:,} in use.")
        return attrs.evolve(wide, requirement=cut, groups=groups)

    def _read(self, position: int, width: int) -> BoundRule:
        naming = attrs.evolve(self.job.naming, group_names=self.names and self.names[:width])
        return self.job.rules[position].with_terms(np.full(width, 1 / width), naming, [])

    def _read_for_every_name(self, position: int) -> None:
        width = len(self.names or ())
        try:
            wide = self._read(position, width)
        except dc.InputError:
            self._must_be_first = True
            return
        terms = wide.requirement.terms
        if any(isinstance(term, Custom) for term in terms):
            self._must_be_first = True
        elif any(np.ptp(term.group_classes(width)) for term in terms):
            self._wide[position] = wide

    def _read_for_more(self, position: int, k: int) -> BoundRule | None:
        """The rule for some number of groups beyond k for which its cells make sense."""
        rows = len(self.job.table_data)
        most = len(self.names) if self.names else min(_MOST_COSTS // rows, limits.MAX_GROUPS)
        near = range(k + 1, k + 1 + _WIDTHS_IN_A_ROW)
        far = (near[-1] << doublings for doublings in range(1, rows.bit_length()))
        every_name = [len(self.names)] if self.names else []
        for width in (width for width in (*every_name, *near, *far) if k < width <= most):
            with contextlib.suppress(dc.InputError):
                wide = self._read(position, width)
                is_cuttable = not any(isinstance(t, Custom) for t in wide.requirement.terms)
                return wide if is_cuttable else None
        return None

    def _sets_of(self, k: int) -> Iterator[dc.Array]:
        """Each choice of k groups that the hard rules can tell from the others, the best first."""
        if not self.renumbers:
            yield np.arange(k)
            return
        width = len(self.names or ())
        rules = [wide.requirement for wide in self._wide.values() if wide]
        terms = [(t, rule.is_hard and t.price is None) for rule in rules for t in rule.terms]
        if (fixed := self.job.per_row.fixed) is not None:
            terms.append((Pin(fixed[self.job.kept]), True))
        binding = [t for t, is_hard in terms if is_hard or _forbids(t)]
        traits = np.column_stack([np.zeros(width), *(t.group_classes(width) for t in binding)])
        classes = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
        keys = [_dislike(term, width) for term in (*binding, *(term for term, _ in terms))]
        order = np.lexsort([np.arange(width), *(key for pair in keys[::-1] for key in pair)])
        for chosen in _distinct_choices(order.tolist(), classes, k):
            yield np.sort(chosen)


def _pins_among(job: Job, groups: dc.Array) -> dc.Array | None:
    """The job's pins, numbered among these groups."""
    if (fixed := job.per_row.fixed) is None:
        return None
    is_pinned, is_there = (fixed >= 0) & job.table_data.kept, np.isin(fixed, groups)
    if (lost := np.flatnonzero(is_pinned & ~is_there)).size:
        error = dc.ImpossibleError(
            f"Proved impossible: fixed pins {{rows}} to a group that is not among the "
            f"{len(groups):,}. Make more groups.",
            rows=lost,
            rules=["fixed"],
        )
        error.groups_needed = len(np.unique(fixed[is_pinned]))
        raise job.table_data.locate(error)
    return np.where(is_there, np.searchsorted(groups, fixed), -1)


def _forbids(term: Term) -> bool:
    return isinstance(term, Assignment) and bool(np.isinf(term.costs).any())


def _dislike(term: Term, width: int) -> tuple[dc.Array, dc.Array]:
    """For each group, two numbers that are low if the term wants it. The second counts most."""
    nothing = np.zeros(width)
    if isinstance(term, Pin):
        term = term.for_groups(np.arange(width))
    if isinstance(term, Assignment):
        only_choice = np.bincount(term.cheapest() + 1, minlength=width + 1)[1:]
        return term.costs.sum(axis=0), -only_choice
    if isinstance(term, Load):
        return term.least.clip(0).sum(axis=1), -term.most.sum(axis=1)
    return nothing, nothing


def _distinct_choices(order: Sequence[int], classes: dc.Array, k: int) -> Iterator[list[int]]:
    """Sets of k of these groups, early ones first. Of each class, a set takes the earliest."""
    waiting: list[tuple[list[int], list[int]]] = [([], list(order))]
    while waiting:
        chosen, rest = waiting.pop()
        if len(chosen) == k:
            yield chosen
        elif len(chosen) + len(rest) >= k:
            waiting.append((chosen, [g for g in rest if classes[g] != classes[rest[0]]]))
            waiting.append(([*chosen, rest[0]], rest[1:]))
