"""Cutting a job down to the rows of each section."""

import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.arrays import members_by_label
from decompose_core.reading.inputs import table_of
from decompose_core.reading.job import Job
from decompose_core.reading.per_row import PerRow, RowSets
from decompose_core.reading.rules import BoundRule, attributed_to
from decompose_core.reading.table_data import TableData
from decompose_core.result import Setting


@attrs.frozen(eq=False)
class Section:
    """One section of `by`.

    Attributes:
        rows: Its rows' positions in the whole table.
        first: The number of its first group in the whole.
        mass: Its part of the whole weight.
        job: The job of these rows alone. Its objective times `price_unit` is its part of the
            whole objective, except that under "max" only the worst section's loss counts.
    """

    name: str
    rows: dc.Array
    first: int
    mass: float
    job: Job


@attrs.frozen
class _CostOfPart(dc.ShareCost):
    """The cost of a share of a section, such that `unit` times it is the cost in the whole."""

    cost: dc.ShareCost
    mass: float
    unit: float

    def value(self, shares: dc.Array) -> dc.Array:
        return np.asarray(self.cost.value(self.mass * shares) / self.unit)

    def derivative(self, shares: dc.Array) -> dc.Array:
        return np.asarray(self.cost.derivative(self.mass * shares) * self.mass / self.unit)


def rules_for_parts(
    job: Job, parts: Sequence[dc.Array]
) -> tuple[Job, list[Sequence[dc.Rule] | None]]:
    """Let each rule read its cells once. The job gains what they note."""
    data, found = attrs.evolve(job.table_data, notes=list(job.notes)), []
    for bound in job.rules:
        with attributed_to(bound.requirement.name, data):
            rules = bound.rule.for_sections(data, parts) if bound.data is job.data else None
        if rules is not None and [isinstance(rule, dc.Rule) for rule in rules] != [True] * len(
            parts
        ):
            name = type(bound.rule).__name__
            raise dc.PluginError(
                f"{name}.for_sections must return a rule for each section, or None."
            )
        found.append(rules)
    return attrs.evolve(job, notes=tuple(data.notes)), found


class Cutter:
    """Makes each section's job, in time that follows the section's own size."""

    def __init__(self, job: Job) -> None:
        assert job.sections is not None
        self.names, codes = job.sections.names, job.sections.codes
        self.members = members_by_label(codes, len(self.names))
        self.job, self._rules = rules_for_parts(job, self.members)
        self._in_problem = np.cumsum(job.table_data.kept) - 1
        in_section = np.zeros(len(codes), dtype=np.int64)
        for rows in self.members:
            in_section[rows] = np.arange(len(rows))
        self._together, self._apart = (
            _sets_by_section(sets, codes, in_section, len(self.names))
            for sets in (job.per_row.together, job.per_row.apart)
        )

    def section(self, number: int, first: int) -> Section:
        """`first` is the number of groups in the sections before it."""
        job, rows, whole = self.job, self.members[number], self.job.table_data
        # Groups with names are counted within their section, and other numbers run on.
        before = 0 if job.naming.group_names else first
        naming = attrs.evolve(job.naming, groups_before=before)
        data = attrs.evolve(
            whole,
            naming=naming,
            points=whole.stored[rows],
            weights=whole.weights[rows],
            positions=rows,
            cells_from=rows,
            section=self.names[number],
        )
        per_row, mass = self._per_row(number, before, data), float(data.weights.sum())
        points = job.problem.table.stored[self._in_problem[rows]]
        table = table_of(points, per_row.weights, np.arange(len(rows)))
        unit, cost = mass if job.problem.combine == "mean" else 1.0, job.problem.share_cost
        problem = attrs.evolve(
            job.problem,
            target=table,
            loss=loss_for(job.problem.loss, table, job.backend),
            share_cost=cost and _CostOfPart(cost, mass, unit),
        )
        own = attrs.evolve(
            job,
            problem=problem,
            naming=naming,
            per_row=per_row,
            data=data,
            rules=tuple(self._bound_rules(number, data)),
            sections=None,
            price_unit=unit,
        )
        return Section(self.names[number], rows, first, mass, own)

    def _bound_rules(self, number: int, data: TableData) -> Iterator[BoundRule]:
        for bound, parts in zip(self.job.rules, self._rules, strict=True):
            if parts is not None:
                yield attrs.evolve(bound, rule=parts[number], data=data)
                continue
            whole, rows = bound.data, self.members[number]
            points, weights = np.full_like(whole.points, np.nan), np.zeros(len(whole))
            points[rows], weights[rows] = data.points, data.weights
            masked = attrs.evolve(whole, points=points, weights=weights, section=data.section)
            yield attrs.evolve(bound, data=masked)

    def _per_row(self, number: int, before: int, data: TableData) -> PerRow:
        whole, rows = self.job.per_row, self.members[number]
        fixed = None if whole.fixed is None else whole.fixed[rows]
        if fixed is not None and (earlier := np.flatnonzero((fixed >= 0) & (fixed < before))).size:
            message = f"fixed pins {{rows}} to an earlier section. Its groups start at {before}."
            raise data.locate(dc.InputError(message, rows=earlier))
        return PerRow(
            weights=None if whole.weights is None else whole.weights[rows],
            balance={name: cells[rows] for name, cells in whole.balance.items()},
            together=self._together[number],
            apart=self._apart[number],
            fixed=None if fixed is None else (fixed - before).clip(-1),
        )


def each_section(setting: Setting, groups: dc.Groups) -> Iterator[tuple[slice, float, dc.Groups]]:
    """For each section of a result: the numbers of its groups, its weight, and its groups."""
    firsts = setting.sections.firsts if setting.sections else (0, len(groups))
    of_groups = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))
    members = members_by_label(of_groups[groups.labels], len(firsts) - 1)
    for (first, end), rows in zip(itertools.pairwise(firsts), members, strict=True):
        population = groups.pooled.on(groups.stored[rows], groups.masses[rows])
        own = dc.Groups.of(population, groups.labels[rows] - first, end - first)
        yield slice(first, end), float(groups.shares[first:end].sum()), own


def _sets_by_section(
    sets: RowSets, codes: dc.Array, in_section: dc.Array, count: int
) -> list[RowSets]:
    found: list[list[tuple[str | None, dc.Array]]] = [[] for _ in range(count)]
    for tag, rows in sets:
        for code in set(codes[rows].tolist()) - {-1}:
            found[code].append((tag, in_section[rows[codes[rows] == code]]))
    return [tuple(each) for each in found]


def loss_for(loss: dc.Loss, part: dc.Table, backend: dc.Backend) -> dc.Loss:
    """The loss on some of its rows. Only a matrix changes; others keep the whole's constants."""
    is_matrix = isinstance(loss, dc.MatrixLoss)
    return loss.adapt(dc.Measure(part.stored, part.weights, backend)) if is_matrix else loss
