"""Running the proofs, and narrowing a clash down to a few rules."""

from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.terms import Merge, Requirement
from decompose_partition.clashes import graphs, places, sizes, sums
from decompose_partition.clashes.blocks import Blocks

# Each may assume that the earlier ones found nothing.
_CHECKS = (
    sizes.check_blocks,
    places.check_places,
    graphs.check_pairs,
    sums.check_loads,
    sums.check_budgets,
    graphs.check_covers,
    graphs.check_common,
    graphs.check_pieces,
)


class Clashes:
    """The core calls this as the service "clashes"."""

    size_advice = staticmethod(sizes.size_advice)

    def find(self, problem: dc.Problem, kept: dc.Array) -> dc.ImpossibleError | None:
        error = _first_proof(problem, kept)
        return error and self.narrow(problem, error, lambda fewer: _first_proof(fewer, kept))

    def narrow(
        self,
        problem: dc.Problem,
        error: dc.ImpossibleError,
        prove: Callable[[dc.Problem], dc.ImpossibleError | None],
    ) -> dc.ImpossibleError:
        # A deletion filter: leave out each rule in turn, for good if the rest still clash.
        needed: list[str] = []
        for position in reversed(range(len(problem.requirements()))):
            if found := prove(fewer := _without_rule(problem, position)):
                problem, error = fewer, found
            else:
                needed.insert(0, problem.requirements()[position].name)
        if problem.ordered and not prove(attrs.evolve(problem, ordered=False)):
            needed.append("ordered")
        if found := prove(_without_sizes(problem)):
            error = found
        else:
            needed.append("sizes")
        error.rules = tuple(needed or ["sizes"])
        return error


def _first_proof(problem: dc.Problem, kept: dc.Array) -> dc.ImpossibleError | None:
    error = next(sizes.check_weights(problem), None)
    if error or not problem.requirements():
        return error
    blocks = Blocks(problem, kept)
    return next((error for check in _CHECKS for error in check(blocks)), None)


def _without_sizes(problem: dc.Problem) -> dc.Problem:
    rows = len(problem.table)
    free = dc.Sizes.of_shares(None, problem.k, rows)
    if problem.sizes.may_be_empty:
        free = attrs.evolve(free, upper=np.full(problem.k, rows), may_be_empty=True)
    return attrs.evolve(problem, sizes=free)


def _without_rule(problem: dc.Problem, position: int) -> dc.Problem:
    """The same problem without one of its `requirements()`."""
    rules, every = problem.rules, problem.requirements()
    if (own := position - (len(every) - len(rules.requirements))) >= 0:
        others = rules.requirements[:own] + rules.requirements[own + 1 :]
        return attrs.evolve(problem, rules=attrs.evolve(rules, requirements=others))
    name = every[position].name
    ties = problem.ties and name != "ties"
    if name != "ties":
        rules = attrs.evolve(rules, **{name: getattr(dc.Rules(), name)})
    blocks = np.unique(problem.table.points[:, 0], return_inverse=True)[1] if ties else None
    if rules.together:
        together = Requirement("together", (Merge(rules.together),))
        joining = dc.Rules(blocks=blocks, requirements=(together,))
        blocks = attrs.evolve(problem, rules=joining).blocks()
    return attrs.evolve(problem, rules=attrs.evolve(rules, blocks=blocks), ties=ties)
