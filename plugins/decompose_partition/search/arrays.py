"""The plain arrays that the compiled search reads, so that a new rule compiles nothing.

A *unit* is a block of rows that moves as one. With n units, index n is "nobody": it has no mass
and no load, so a move is a swap with nobody. Pinned rows are not units. They are part of the
totals that each group starts with, and they stay nodes of every graph.

Each constraint has a *tier*. Tier 0 is hard, and a later tier yields to an earlier one. The last
tier holds the priced constraints, which are part of the objective.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

HARD = 0
ROWS = 0
"""The load column that counts a group's rows."""

QUOTA_ROUNDING = 1e-9

COLUMN = np.dtype(
    [("tier", "i8"), ("proportion", "f8"), ("tolerance", "f8"), ("curve", "f8"), ("or_zero", "i8")]
)
"""A load column. Where `proportion` is above 0, the bounds are that part of the group's rows,
rounded down and up. An excess e above `tolerance` counts as e + curve · e · (e − 1)."""

LINK = np.dtype([("tier", "i8"), ("owner", "i8"), ("start", "i8"), ("stop", "i8"), ("least", "i8")])
"""A row that needs `least` of the rows `linked[start:stop]` in its group or, if that is 0, none."""

BUDGET = np.dtype([("tier", "i8"), ("most", "f8"), ("tolerance", "f8")])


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
    single: Any = np.zeros((0, 0), dtype=np.float32)
    """If not empty, it takes the place of `rows` for a large matrix, in half the memory."""
    edge_start: Ints = np.zeros(0, dtype=np.int64)
    """If not empty, the pair terms are this sparse matrix, and `rows` has only its diagonal."""
    edge_unit: Ints = np.zeros(0, dtype=np.int64)
    """The other end of each edge: a unit, or −1 − g for the rows that are pinned to group g."""
    edge_term: Floats = np.zeros(0)


class Totals(NamedTuple):
    """What each group holds."""

    sums: Floats
    pair_term: Floats
    mass: Floats


class Loads(NamedTuple):
    """Bounds on each group's sum of each column. The amounts are stored by unit and by column."""

    start: Ints
    column: Ints
    amount: Floats
    holder_start: Ints
    holders: Ints
    kind: Ints
    """Units of one kind have the same amounts."""
    lower: Floats
    upper: Floats
    columns: Any


class Graphs(NamedTuple):
    """The constraints on which rows share a group. They count rows, not units."""

    unit_start: Ints
    unit_rows: Ints
    unit_of: Ints
    links: Any
    linked: Ints
    row_start: Ints
    row_links: Ints
    """The links that each row takes part in."""
    connected_tier: Ints
    neighbour_start: Ints
    """A line for each graph in which the groups are to be connected."""
    neighbours: Ints


class Assignments(NamedTuple):
    """The constraints on which group a unit is in."""

    costs: Floats
    """Shape (budgets, units + 1, K)."""
    budgets: Any
    closed: Any
    """Shape (units + 1, K), or no lines if every group is open to every unit."""


class Model(NamedTuple):
    """Every constraint. `weights` turns their excesses into the units of their tiers.

    It has an entry for each group and column, then each link, budget, connected graph and line of
    `closed`. `first` says where the last four begin.
    """

    loads: Loads
    graphs: Graphs
    assignments: Assignments
    weights: Floats
    first: tuple[int, int, int, int]


class Position(NamedTuple):
    """A split in the making. `row_labels` is empty unless there are graphs."""

    labels: Ints
    row_labels: Ints
    totals: Totals
    loads: Floats
    spent: Floats


class Neighbourhood(NamedTuple):
    """Which moves and swaps to try."""

    units: Ints
    near: Ints
    """For each of `units`, the places in `units` of some promising partners. If it has no
    columns, every partner is as promising as any other."""
    groups: Ints
    near_part: float
    """The part of the tries that swaps with one of `near`; the others look across a border."""
    wanted: Ints = np.zeros((0, 0), dtype=np.int64)
    """For each of `units`, some rows whose groups it would like to join."""
    partners: Ints = np.zeros(0, dtype=np.int64)
    """If not empty, each unit tries every move, and a swap with each of these, in turn."""


class Penalties(NamedTuple):
    """What it costs to break the constraints, and how that adapts."""

    weights: Floats
    tiers: Floats
    """A factor for each tier, or none if the tiers are strict: then no tier may get worse unless
    an earlier one gets better."""
    goals: Floats = np.zeros(0)
    """The violation that each tier should reach. At 0, the weight of each broken constraint grows.
    Above 0, the tier's factor grows. Below 0, nothing adapts."""
    floors: Floats = np.zeros(0)
    """The least that each weight falls to. One that is still light does not adapt."""
    growth: float = 0.0
    decay: float = 0.0
    ceiling: float = 1e12
    """The most that a weight grows to, as a multiple of its floor."""
    tolls: Floats = np.zeros((0, 0))
    """If not empty, what each unit and nobody pays in each group, beside the objective."""


class Schedule(NamedTuple):
    """How one sweep accepts swaps, and when it ends."""

    temperature: float
    objective_weight: float = 1.0
    may_gain: bool = True
    """If not, no constraint is broken, so most swaps are refused without a look at any."""
    interval: int = 0
    """After this many tries it finds the broken constraints, adapts their weights, aims at them,
    and records the split if it is the best so far. 0 means never."""
    aimed_part: float = 0.3
    """The part of the tries that then aims at a broken constraint."""
    stops_at_goals: bool = False
    most_swaps: int = 1 << 62
    may_join: bool = True
    """If not, no group is in pieces, so a swap that is too dear needs no walk in the graph."""


class Scratch(NamedTuple):
    """Memory for one sweep, as the compiled loops allocate none."""

    changes: Floats
    waiting: Ints
    """A hash table of units that would cross a border, waiting for one from the other side."""
    rises: Floats
    """Gets the first few uphill prices."""
    log: Ints
    """Gets the first few swaps: both units, and the group that the first one left."""
    broken: Ints
    member_start: Ints
    members: Ints
    marks: Ints
    """The last walk that saw each row, and then the number of walks so far."""
    queue: Ints
    best_labels: Ints
    best_rank: Floats
    """The violation of each tier, and last the objective."""
    climbs: Ints
    """Counts the uphill swaps that were made."""
