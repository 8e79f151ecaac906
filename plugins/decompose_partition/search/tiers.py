"""The sizes, the constraints and the rules of a problem, as terms in order of rank.

Tier 0 is hard, and a later tier yields to an earlier one. The last tier is the objective, and holds
the priced terms.
"""

import enum
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import decompose_core as dc
from decompose_core import terms

from .settings import SETTINGS
from .units import Floats, Ints, Units

HARD = 0
_WINDOW = 0.495


class Role(enum.Enum):
    """Why a term is there. All but the first three are preferences of the search's own."""

    ROWS = enum.auto()
    MASS = enum.auto()
    RULE = enum.auto()
    NEAR_SIZE = enum.auto()
    NEAR_MASS = enum.auto()
    PROPORTION = enum.auto()


PREFERENCES = (Role.NEAR_SIZE, Role.NEAR_MASS, Role.PROPORTION)


class Ranked(NamedTuple):
    """`price` is for the objective times the rows. `typical` is a usual violation in the tier."""

    term: Any
    tier: int
    role: Role = Role.RULE
    price: float | None = None
    typical: float = 1.0

    def scale(self, unit: Any) -> Any:
        """What an excess of `unit` adds to the tier. No rule's own unit matters to the search."""
        if self.price is not None:
            return self.price * unit
        return np.ones(np.shape(unit))[()] if self.tier == HARD else unit / self.typical


class Tiers(NamedTuple):
    """`roles` has one entry for each tier but the objective."""

    terms: list[Ranked]
    roles: list[Role]


def ranked_terms(
    problem: dc.Problem, rules: Sequence[terms.Requirement], units: Units, ctx: dc.Context
) -> Tiers:
    """Hard terms, near sizes, the constraints, each soft rule in turn, and near masses."""
    sizes, rows, k = problem.sizes, len(units.owner), problem.k
    is_tiny = units.count <= SETTINGS.tiny_units
    found = Tiers([], [Role.RULE])

    def add_tier(members: Sequence[terms.Term], role: Role = Role.RULE) -> None:
        if members:
            tier, typical = len(found.roles), _typical_violation(members[0])
            found.terms.extend(Ranked(term, tier, role, None, typical) for term in members)
            found.roles.append(role)

    found.terms.append(Ranked(counted_rows(rows, sizes.lower, sizes.upper, k), HARD, Role.ROWS))
    if sizes.shares is not None and not sizes.by_mass:
        wanted = dc.Sizes.of_shares(sizes.shares, k, rows)
        if (sizes.lower < wanted.lower).any() or (sizes.upper > wanted.upper).any():
            add_tier([counted_rows(rows, wanted.lower, wanted.upper, k)], Role.NEAR_SIZE)
    if sizes.shares is not None and sizes.by_mass:
        lumps, due = np.bincount(units.blocks, units.row_mass), rows * sizes.shares
        slack = np.maximum(lumps.max(), problem.is_connected * SETTINGS.close_connected_share * due)
        shares = _load(units.row_mass, due - slack, due + slack, k)
        if problem.is_connected:  # A map may have no pieces of the right weights.
            add_tier([shares], Role.MASS)
    add_tier([term for each in problem.constraints for term in _kept(problem, each, is_tiny, ctx)])
    # Groups that are equal but for one row are first given equal counts, as people expect.
    is_rounded = sizes.upper.max() - sizes.lower.min() == 1 and rows % k > 0 and not is_tiny
    proportions, priced = [], []
    for rule in rules:
        own: list[terms.Term] = []
        for term in rule.terms:
            if (price := rule.price if term.price is None else term.price) is not None:
                priced.append((term, price * rows))
            elif rule.is_hard:
                found.terms.append(Ranked(term, HARD))
            elif isinstance(term, terms.Quota) and term.or_even and is_rounded:
                own.append(as_load(term, np.ones(k, dtype=np.int64)))
                proportions.append(term)
            else:
                own.append(term)
        add_tier(own)
    add_tier(proportions, Role.PROPORTION)
    if sizes.shares is not None and sizes.by_mass:
        if not problem.is_connected:
            found.terms.append(Ranked(shares, HARD, Role.MASS))
        close = _close_masses(problem, lumps, due, ctx)
        add_tier([_load(units.row_mass, due - close, due + close, k)], Role.NEAR_MASS)
    found.terms.extend(Ranked(term, len(found.roles), price=price) for term, price in priced)
    return found


def _typical_violation(term: terms.Term) -> float:
    """About what one misplaced row adds to the term's violation."""
    values: Any = np.ones(1)
    if isinstance(term, terms.Load | terms.Pairs):
        values = (term.amounts if isinstance(term, terms.Load) else term.weights).data
    elif isinstance(term, terms.Assignment):
        rows, groups = np.nonzero(np.isfinite(term.costs))
        values = term.costs[rows, groups] - term.costs.min(axis=1)[rows]
    return float(np.abs(values).sum() / max(np.count_nonzero(values), 1)) or 1.0


def as_load(quota: terms.Quota, sizes: Ints) -> terms.Load:
    """The quotas of groups with these sizes."""
    from scipy.sparse import csr_array

    rows, due = len(quota.codes), sizes[:, None] * np.bincount(quota.codes)
    amounts = csr_array((np.ones(rows), quota.codes, np.arange(rows + 1)), (rows, due.shape[1]))
    return terms.Load(amounts, due // sizes.sum(), -(-due // sizes.sum()))


def counted_rows(rows: int, lower: Any, upper: Any, k: int) -> terms.Load:
    return _load(np.ones(rows), lower, upper, k)


def _load(amounts: Floats, lower: Any, upper: Any, k: int) -> terms.Load:
    from scipy.sparse import csr_array

    rows = len(amounts)
    column = csr_array((amounts, np.zeros(rows, np.int32), np.arange(rows + 1)), (rows, 1))
    least, most = (np.broadcast_to(each, k)[:, None] for each in (lower, upper))
    return terms.Load(column, least, most)


def _close_masses(problem: dc.Problem, lumps: dc.Array, due: Floats, ctx: dc.Context) -> Any:
    """How near to its share a group's mass must be before the loss has a say."""
    points = problem.table.points
    features = problem.loss.features(ctx.measure(points[:: 1 + len(points) // 16]), 1e-2, 4)
    if features is not None and not np.ptp(features.transform(points[:1000]), axis=0).any():
        return 0.0
    if "connected" in problem.needs:
        return SETTINGS.close_connected_share * due
    close = np.minimum(SETTINGS.close_share * due, lumps.mean())
    return np.maximum(lumps[lumps > 0].min() / 4, close)


def _kept(
    problem: dc.Problem, penalty: dc.ConstraintPenalty, is_tiny: bool, ctx: dc.Context
) -> Iterator[terms.Term]:
    """A penalty as a `Custom` term or, where its means must agree, as loads that imply it."""
    table, k = problem.table, problem.k
    population = ctx.measure(table.points, table.weights)
    first = dc.Groups.of(population, np.arange(len(table)) % k, k)
    prepared = penalty.prepare(table, first, np.random.default_rng(0))

    def beyond_tolerance(labels: Ints) -> float:
        violation = penalty.violation(dc.Groups.of(population, labels, k), prepared)
        return float(np.nan_to_num(max(violation - penalty.tolerance, 0), nan=1e30, posinf=1e30))

    values = None if is_tiny else penalty.matched_values(table.points, prepared)
    if values is None:
        yield terms.Custom(beyond_tolerance)
        return
    centred, reach = values - table.weights @ values, _WINDOW * penalty.tolerance
    weights = table.weights[:, None]
    yield terms.Load((centred - reach) * weights, most=0).checked(len(table), k)
    yield terms.Load((centred + reach) * weights, least=0).checked(len(table), k)
