"""A problem as the search holds it, and the two forms of a split: in the making, and scored."""

from typing import Any, NamedTuple

import attrs
import numpy as np

import decompose_core as dc

from .constraints import Constraints
from .losses.change import LossArrays
from .losses.objective import Objective
from .terms.assignments import AssignmentArrays
from .terms.common import CommonArrays
from .terms.cover import CoverArrays
from .terms.loads import LoadArrays
from .terms.pairs import PairArrays
from .terms.pieces import PieceArrays
from .tiers import HARD
from .units import Floats, Ints, Units

Violations = tuple[float, ...]
"""How far each tier but the objective is broken. Tuples compare as the tiers rank."""


class Candidate(NamedTuple):
    """A scored split of the free units. The smaller `rank`, the better."""

    violations: Violations
    value: float
    labels: Ints

    @property
    def rank(self) -> tuple[Violations, float]:
        return self.violations, self.value

    @property
    def is_valid(self) -> bool:
        return not self.violations[HARD]


class Position(NamedTuple):
    """A split that the compiled search changes in place."""

    labels: Ints
    """Of all units, and then of the dummy unit."""
    rank: Floats
    """The violation of each tier, and last the change of the objective, times the rows."""
    bounds: Any
    loss: LossArrays
    loads: LoadArrays
    pairs: PairArrays
    cover: CoverArrays
    assignments: AssignmentArrays
    pieces: PieceArrays
    common: CommonArrays


@attrs.frozen(eq=False)
class Model:
    """All that the compiled search can score, which leaves out `Custom` terms and opaque losses."""

    objective: Objective
    constraints: Constraints

    @property
    def problem(self) -> dc.Problem:
        return self.objective.problem

    @property
    def units(self) -> Units:
        return self.constraints.units

    @property
    def has_objective(self) -> bool:
        return self.constraints.is_priced or not self.objective.is_flat

    def position(self, labels: Ints) -> Position:
        bounds = self.constraints.bounds(labels)
        rank = np.append(self.constraints.by_tier(bounds)[:-1], 0.0)
        every = np.append(self.units.with_pinned(labels), 0).astype(np.int64)
        loss, terms = self.objective.arrays(labels), self.constraints.arrays(labels, bounds)
        return Position(every, rank, bounds, loss, *terms)

    def loss_of(self, labels: Ints) -> float:
        """The objective less its offset and the priced terms."""
        return self.objective.value(self.objective.totals(labels)[0])

    def scored(self, labels: Ints) -> Candidate:
        by_tier = self.constraints.by_tier(self.constraints.bounds(labels))
        priced = float(by_tier[-1]) / len(self.units.owner)
        return Candidate(as_violations(by_tier[:-1]), self.loss_of(labels) + priced, labels)


def as_violations(by_tier: Floats) -> Violations:
    """Soft tiers are rounded, so that the order of a sum cannot decide between two splits."""
    return (float(by_tier[HARD]), *(float(f"{each:.9g}") for each in by_tier[1:].tolist()))
