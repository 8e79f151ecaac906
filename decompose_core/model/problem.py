"""The one description of a job that every solver reads."""

import functools
import math
from fractions import Fraction
from typing import TYPE_CHECKING

import attrs
import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.measure import normalised
from decompose_core.model.rules import Rules, joined_blocks
from decompose_core.model.shorthand import as_requirements
from decompose_core.model.sizes import Sizes
from decompose_core.model.targets import Distribution, Table, Target
from decompose_core.model.targets.partitioned import PartitionedTable
from decompose_core.model.terms.graphs import Merge
from decompose_core.model.terms.requirement import Requirement

if TYPE_CHECKING:
    from decompose_core.interfaces import ConstraintPenalty, Loss, ShareCost

_LARGE_SAMPLE = 2**13


@attrs.frozen(eq=False)
class Problem:
    """Minimise the combined loss plus Σ R(p_k) over the splits that keep the sizes and rules.

    Use `attrs.evolve` to make a related problem, such as the same one without rules.

    Attributes:
        target: A `Table` (skipped rows are already left out), a `Distribution` or a
            `PartitionedTable`.
        loss: L, adapted to the population.
        sizes: The row counts or shares of the groups.
        share_cost: R, if any.
        rules: Which rows go together, apart, evenly or to a given group.
        ordered: The groups must be intervals of the one column, group 0 the lowest.
        ties: Equal rows must share a group. They are in `rules.blocks`, and `sizes` has bounds
            that are widened to allow it; stay as near to `sizes.shares` as the ties permit.
        constraints: Further penalties that the final split must keep.
        combine: How the groups' losses make one number: "mean" is Σ p_k L(μ_k), "sum" adds ℓ over
            each unordered pair of different rows in a group, whatever their weights, and "max" is
            the largest L(μ_k), with ties going to the lower mean. An empty group has no loss.
    """

    target: Target
    loss: "Loss"
    sizes: Sizes
    share_cost: "ShareCost | None" = None
    rules: Rules = attrs.field(factory=Rules)
    ordered: bool = False
    ties: bool = False
    constraints: tuple["ConstraintPenalty", ...] = ()
    combine: str = "mean"

    @property
    def is_connected(self) -> bool:
        """Whether a hard rule keeps each group in one piece."""
        hard = (term for rule in self.rules.requirements if rule.is_hard for term in rule.terms)
        return any(term.word == "connected" and term.price is None for term in hard)

    @property
    def k(self) -> int:
        return len(self.sizes.lower)

    @property
    def table(self) -> Table:
        """The target, for a solver that has made sure that it is a table."""
        assert isinstance(self.target, Table), "sample a distribution with Problem.sampled"
        return self.target

    @property
    def needs(self) -> frozenset[str]:
        """The features that a solver's `handles` must include."""
        present = {
            "table": isinstance(self.target, Table),
            "distribution": isinstance(self.target, Distribution),
            "partitioned": isinstance(self.target, PartitionedTable),
            "weights": getattr(self.target, "is_weighted", False),
            "free_shares": self.sizes.shares is None,
            "size_bounds": self.sizes.is_bounded,
            "balance": bool(self.rules.balance),
            "together": bool(self.rules.together),
            "apart": bool(self.rules.apart),
            "fixed": self.rules.fixed is not None,
            "ordered": self.ordered,
            "ties": self.ties,
            "constraints": bool(self.constraints),
            "matrix": self.loss._is_matrix,
            "sum": self.combine == "sum",
            "max": self.combine == "max",
            "may_be_empty": self.sizes.may_be_empty,
            "value_only": not self.loss.has_potential,
        }
        for rule in self.rules.requirements:
            present |= {term.word: True for term in rule.terms}
            if rule.soft:
                present["soft"] = True
            if rule.price is not None or any(term.price is not None for term in rule.terms):
                present["priced"] = True
        return frozenset(name for name, needed in present.items() if needed)

    def requirements(self) -> tuple[Requirement, ...]:
        """Every rule as terms: `balance`, `together`, `apart`, `fixed`, `ties`, then `rules`.

        Soft ones rank in this order. The sizes, `ordered` and `constraints` are not among them.
        """
        return self._requirements

    @functools.cached_property
    def _requirements(self) -> tuple[Requirement, ...]:
        if not isinstance(self.target, Table):
            return ()
        shorthand = as_requirements(self.rules, self.sizes, self.table.stored, self.ties)
        return (*shorthand, *self.rules.requirements)

    def blocks(self) -> Array:
        """A number from 0 for each row, equal for rows that hard rules put in one group."""
        hard = (rule for rule in self.rules.requirements if rule.is_hard)
        merges = [
            t for rule in hard for t in rule.terms if isinstance(t, Merge) and t.price is None
        ]
        sets = tuple(members for term in merges for members in term.sets)
        blocks = joined_blocks(sets, self.rules.blocks, len(self.table))
        return np.arange(len(self.table)) if blocks is None else blocks

    def group_classes(self) -> Array:
        """A number for each group, equal for groups that no size and no term tells apart.

        `constraints` are not asked, and may tell any two apart.
        """
        if self.ordered:
            return np.arange(self.k)
        sizes = self.sizes
        traits = [sizes.lower, sizes.upper, sizes.lower if sizes.shares is None else sizes.shares]
        traits.append(sizes.can_be_empty)
        traits += [t.group_classes(self.k) for rule in self.requirements() for t in rule.terms]
        return np.asarray(
            np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()
        )

    def sampled(self, count: int, rng: np.random.Generator) -> "Problem":
        """The same problem on a table of `count` evenly drawn points, with no row rules.

        A large sample of a `Mixture` may be a little smaller, so that it divides exactly among the
        groups and the components. One point forced across a wide gap would spoil the split.
        """
        count = max(count, self.k)
        weights = self.target._component_weights if isinstance(self.target, Distribution) else ()
        if weights and count >= _LARGE_SAMPLE:
            parts = (*weights, *(() if self.sizes.shares is None else self.sizes.shares))
            step = math.lcm(*(Fraction(p).limit_denominator(count).denominator for p in parts))
            count -= count % step if 8 * step < count else 0
        table = Table(np.ascontiguousarray(self.target.sample(count, rng)), normalised(None, count))
        sizes = Sizes.of_shares(self.sizes.shares, self.k, count)
        return attrs.evolve(self, target=table, sizes=sizes, rules=Rules(), ties=False)

    def cost_of(self, shares: Array) -> float:
        """Σ R(p_k). A group that may be empty costs nothing while it is."""
        if self.sizes.may_be_empty:
            shares = shares[shares > 0]
        return 0.0 if self.share_cost is None else float(np.sum(self.share_cost.value(shares)))
