"""The plain arrays that the compiled search works on.

A *unit* is a block of rows that moves as one. With n units, index n is "nobody": it has no mass
and no load, so a move is a swap with nobody. Pinned rows are not units; they are part of the
totals that each group starts with.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

QUOTA_ROUNDING = 1e-9


class Costs(NamedTuple):
    """The objective: over the groups, the sum of a pair term divided by the mass, plus R(mass)."""

    rows: Floats
    """Each unit's weighted features or, if `signs` is empty, its pair terms with every unit."""
    signs: Floats
    """The pair term of units a and b is the sum of signs * rows[a] * rows[b]."""
    mass: Floats
    share_cost: Floats
    """R at equal steps of mass, or empty."""
    steps_per_mass: float


class Totals(NamedTuple):
    """What each group holds."""

    sums: Floats
    pair_term: Floats
    mass: Floats


class Limits(NamedTuple):
    """The rules: bounds on each group's load in each column, and sets that must stay apart."""

    load_start: Ints
    load_column: Ints
    load_amount: Floats
    kind: Ints
    """Units of one kind have the same loads."""
    lower: Floats
    upper: Floats
    proportion: Floats
    """Where above 0, the bounds are instead this part of the group's rows (column 0), rounded."""
    sets_start: Ints
    sets: Ints
    members_start: Ints
    members: Ints
    """Member n + 1 + g stands for a row that is pinned to group g."""


class Position(NamedTuple):
    """A split in the making. `labels` goes on past the units, so that it covers every member."""

    labels: Ints
    totals: Totals
    loads: Floats


class Aim(NamedTuple):
    """Which swaps to try."""

    units: Ints
    near: Ints
    """For each of `units`, the places in `units` of some promising partners."""
    groups: Ints
    near_part: float
    """The part of the tries that swaps with one of `near`; the others look across a border."""


class Heat(NamedTuple):
    """What a swap may cost: the objective's change plus the fines for breaking rules."""

    temperature: float
    objective_weight: float
    fines: Floats
    """One for each load column, and a last one for rows that should be apart."""
    strict: bool
    """Whether to refuse every swap that adds to the fines."""
    mends: bool = True
    """If not, a swap must be worth its change in the objective, so most need no look at a rule."""
