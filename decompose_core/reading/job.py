"""A problem, with what is needed to solve it and to tell the user about its split."""

import functools
from collections.abc import Collection
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.interfaces import Backend, Solver
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.model.notes import kind_of, of_rule
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.encoding import Encoder
from decompose_core.reading.naming import Naming
from decompose_core.reading.per_row import PerRow
from decompose_core.reading.rules import BoundRule
from decompose_core.reading.run_limits import Limits
from decompose_core.reading.sections import RowSections
from decompose_core.reading.table_data import TableData


@attrs.frozen(eq=False)
class Job:
    """`read_job` makes one for each call, whose problem has every row in one group.

    `pose` then gives the problem its sizes and its rules' terms, and the job its solver.
    Workflows make jobs of fewer rows, or of other numbers of groups, from the first one.

    Attributes:
        data: For a table in memory, every row of the job, skipped ones included.
        price_unit: What one unit of this objective counts in the whole. Prices are divided by it.
        start: What the solver is given to start from.
    """

    problem: Problem
    arguments: Arguments
    encoder: Encoder
    backend: Backend
    naming: Naming
    solver: Solver
    per_row: PerRow = attrs.field(factory=PerRow)
    data: TableData | None = None
    rules: tuple[BoundRule, ...] = ()
    sections: RowSections | None = None
    notes: tuple[str, ...] = ()
    price_unit: float = 1.0
    start: Any = None

    @property
    def limits(self) -> Limits:
        return self.arguments.limits

    @property
    def table_data(self) -> TableData:
        """`data`, for a caller that has made sure that the target is a table in memory."""
        assert self.data is not None
        return self.data

    @property
    def kept(self) -> Array:
        """The positions in `data` of the problem's rows."""
        return np.flatnonzero(self.table_data.kept)

    def with_arguments(self, **changes: Any) -> "Job":
        return attrs.evolve(self, arguments=attrs.evolve(self.arguments, **changes))

    def with_limits(self, **changes: Any) -> "Job":
        return self.with_arguments(limits=attrs.evolve(self.limits, **changes))

    def with_groups(self, k: int, names: tuple[str, ...] | None) -> "Job":
        job = self.with_arguments(sizes=attrs.evolve(self.arguments.sizes, k=k), counts=None)
        return attrs.evolve(job, naming=attrs.evolve(self.naming, group_names=names))

    def notes_of(self, rules: Collection[str]) -> str:
        """What these rules noted, which may be why they cannot be kept."""
        kinds = {of_rule(name) for name in rules}
        return "".join(f" {note}" for note in self.notes if kind_of(note) in kinds)

    @functools.cached_property
    def config(self) -> dict[str, Any]:
        """The arguments as plain data, with defaults filled in and `auto` resolved."""
        found: dict[str, Any] = {"k": self.problem.k, "group_names": self.naming.group_names}
        if any(rule.groups is not None for rule in self.rules):
            # The rules' cells name groups that were left out, so k stays a choice among them.
            found = {"k": [self.problem.k], "group_names": self.arguments.group_names}
        chosen = registry.as_config({**found, "solver": self.solver, "backend": self.backend})
        return {**self.arguments.config(self.encoder), **chosen}
