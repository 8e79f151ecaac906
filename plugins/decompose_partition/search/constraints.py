"""Every term of a problem, on its units."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core import terms

from .terms.assignments import Assignments
from .terms.base import BOUND, Term
from .terms.common import Common
from .terms.cover import Cover
from .terms.loads import Loads
from .terms.pairs import Pairs
from .terms.pieces import Pieces
from .tiers import HARD, Ranked, Tiers, ranked_terms
from .units import Floats, Ints, Units, kinds_of, totals_by


class Constraints:
    """The bounds of all terms stand in one list, in the order of `terms`.

    Attributes:
        last_tier: The number of the objective's tier.
        family: That of each bound: the bounds of one kind in one tier.
        family_reach: About how many bounds of each family a random split breaks.
        family_density: About what part of the moves out of a group touch one bound of a family.
        customs: The `Custom` terms, which only Python can call.
    """

    def __init__(self, problem: dc.Problem, units: Units, tiers: Tiers) -> None:
        def of_kind(*kinds: type) -> list[Ranked]:
            chosen = (each for each in tiers.terms if isinstance(each.term, kinds))
            units_keep = (terms.Merge, terms.Pin)
            return [e for e in chosen if e.tier != HARD or not isinstance(e.term, units_keep)]

        self.units, self.tiers, self.last_tier = units, tiers, len(tiers.roles)
        self.loads = Loads(of_kind(terms.Load, terms.Quota), units, problem.sizes)
        self.pairs = Pairs(of_kind(terms.Pairs), units)
        self.cover = Cover(of_kind(terms.Cover, terms.Merge), units)
        self.assignments = Assignments(of_kind(terms.Assignment, terms.Pin), units)
        self.pieces = Pieces(of_kind(terms.Connected), units)
        self.common = Common(of_kind(terms.Common), units)
        self.customs = of_kind(terms.Custom)
        self.terms: list[Term] = [self.loads, self.pairs, self.cover, self.assignments, self.pieces]
        self.terms.append(self.common)
        self.tier = np.concatenate([term.tier for term in self.terms])
        self.scale = np.concatenate([term.scale for term in self.terms])
        kinds = np.concatenate([3 * place + term.kinds() for place, term in enumerate(self.terms)])
        keys = kinds * (self.last_tier + 1) + self.tier
        keys, self.family, self.family_size = np.unique(keys, False, True, True)
        chances = np.concatenate([np.full(len(term.tier), term.chance) for term in self.terms])
        self.family_reach = totals_by(self.family, len(keys), chances)
        is_load = np.isin(np.arange(len(keys)), self.family[: len(self.loads.tier)])
        self.family_density = is_load * np.minimum(units.k / self.family_size, 1.0)
        self.family_tier = keys % (self.last_tier + 1)
        self.first_bounds = np.cumsum([0] + [len(term.tier) for term in self.terms])

    @classmethod
    def of(
        cls, problem: dc.Problem, rules: Sequence[terms.Requirement], ctx: dc.Context
    ) -> "Constraints":
        units = Units.of(problem, rules)
        return cls(problem, units, ranked_terms(problem, rules, units, ctx))

    @property
    def is_contradictory(self) -> bool:
        """Whether some unit has no group that it may be in."""
        return self.units.is_torn or self.assignments.leaves_no_group

    @property
    def is_connected(self) -> bool:
        return len(self.pieces.tier) > 0

    @property
    def is_priced(self) -> bool:
        return any(each.price for each in self.tiers.terms)

    @property
    def rows(self) -> Floats:
        """The number of rows in each free unit."""
        return self.loads.rows_of_units[: self.units.count]

    @functools.cached_property
    def is_linked(self) -> Any:
        """Which free units have a row in a pair or a cover, or one that lacks a common value."""
        is_linked: Any = self.common.lacking[:-1].any(axis=1)
        is_linked[self.pairs.ends] = is_linked[self.cover.owner] = is_linked[self.cover.friends] = (
            True
        )
        return is_linked[: self.units.count]

    @functools.cached_property
    def kinds(self) -> Ints:
        """Equal numbers for free units that no load or assignment tells apart."""
        return kinds_of(self.loads.amounts, *self.assignments.tables)[: self.units.count]

    @functools.cached_property
    def group_classes(self) -> Ints:
        """Equal numbers for groups that can trade places."""
        lines = [each.term.group_classes(self.units.k) for each in self.tiers.terms]
        traits = np.column_stack([*lines, self.loads.or_zero[:, 0]])
        return np.asarray(np.unique(traits, axis=0, return_inverse=True)[1].ravel())

    def bounds(self, labels: Ints) -> Any:
        """Every bound, with its excess under these labels, and weighted by its scale."""
        every, bounds = self.units.with_pinned(labels), np.empty(len(self.tier), BOUND)
        bounds["tier"], bounds["scale"], bounds["weight"] = self.tier, self.scale, self.scale
        bounds["family"] = self.family
        bounds["excess"] = np.concatenate([term.excess(every) for term in self.terms])
        return bounds

    def by_tier(self, bounds: Any) -> Floats:
        """The violation of each tier, and last what the priced terms cost, times the rows."""
        return totals_by(self.tier, self.last_tier + 1, self.scale * bounds["excess"])

    def of_customs(self, labels: Ints) -> Floats:
        """What the `Custom` terms add to each tier, and last to the objective."""
        found, units = np.zeros(self.last_tier + 1), self.units
        for each in self.customs:
            found[each.tier] += each.scale(1.0) * each.term.violation(
                units.row_labels(labels), units.k
            )
        found[-1] /= len(units.owner)
        return found

    def arrays(self, labels: Ints, bounds: Any) -> list[Any]:
        """What the compiled search reads and updates, for each term."""
        every, parts = self.units.with_pinned(labels), np.split(bounds, self.first_bounds[1:-1])
        return [term.arrays(every, own) for term, own in zip(self.terms, parts, strict=True)]
