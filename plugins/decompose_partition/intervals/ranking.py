"""The order in which splits are preferred, read from the problem's requirements."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

import decompose_core as dc

HARD, SIZES, OBJECTIVE = 0, -2, -1
TOLERANCE = 1e-9


@attrs.frozen(eq=False)
class RankedTerm:
    """The term's violation, times `weight`, counts at the place `rank` of a score."""

    term: dc.terms.Term
    rank: int
    weight: float


@attrs.frozen(eq=False)
class Ranking:
    """A score lists the hard violation, each soft one, the miss of the shares, and the objective.

    An earlier entry always outweighs a later one.

    Attributes:
        limits: Hard terms that only limit where a cut may be, so the programme never breaks them.
        scored: All other terms. They are scored for each interval.
    """

    k: int
    length: int
    limits: tuple[dc.terms.Term, ...]
    scored: tuple[RankedTerm, ...]

    @classmethod
    def of(cls, requirements: tuple[dc.terms.Requirement, ...], k: int) -> "Ranking":
        length = 3 + sum(rule.soft for rule in requirements)
        limits, scored, soft_rules = [], [], 0
        for rule in requirements:
            soft_rules += rule.soft
            for term in rule.terms:
                price = rule.price if term.price is None else term.price
                if price is not None:
                    scored.append(RankedTerm(term, length - 1, price))
                elif rule.soft or not _limits_cuts(term):
                    scored.append(RankedTerm(term, soft_rules if rule.soft else HARD, 1.0))
                else:
                    limits.append(term)
        return cls(k, length, tuple(limits), tuple(scored))

    def terms(self) -> Iterator[dc.terms.Term]:
        yield from self.limits
        yield from (each.term for each in self.scored)

    def without_terms(self) -> "Ranking":
        return attrs.evolve(self, limits=(), scored=())

    def readings(self) -> Iterator["Ranking"]:
        """A quota with `or_even` is the lesser of two sums, so each choice of them is tried."""
        choices = [
            (attrs.evolve(each, term=attrs.evolve(each.term, or_even=False)), each)
            if isinstance(each.term, dc.terms.Quota) and each.term.or_even
            else (each,)
            for each in self.scored
        ]
        return (attrs.evolve(self, scored=chosen) for chosen in itertools.product(*choices))

    def score(self, labels: dc.Array) -> dc.Array:
        """The rules' part of a split's score."""
        score = np.zeros(self.length)
        score[HARD] = sum(term.violation(labels, self.k) for term in self.limits)
        for each in self.scored:
            score[each.rank] += each.weight * each.term.violation(labels, self.k)
            if isinstance(each.term, dc.terms.Assignment):
                score[HARD] += np.isinf(each.term.paid(labels)).sum()
        return score


def _limits_cuts(term: dc.terms.Term) -> bool:
    if isinstance(term, dc.terms.Load):
        is_one_cap = (term.most == term.most[0]).all() and (term.most >= 0).all()
        return bool(is_one_cap and (term.least <= 0).all() and (term.amounts.data > 0).all())
    return isinstance(term, dc.terms.Merge | dc.terms.Pairs | dc.terms.Pin)


def is_better(score: dc.Array, other: dc.Array) -> bool:
    differs = ~np.isclose(score, other, rtol=TOLERANCE, atol=0)
    differs[OBJECTIVE] = True
    first = differs.argmax()
    return bool(score[first] < other[first])


def best_along(scores: dc.Array) -> dc.Array:
    """For scores of shape (ranks, options, cases), the best option of each case."""
    deciding = scores[0]
    for later in scores[1:]:
        least = deciding.min(axis=0)
        deciding = np.where(deciding <= least + TOLERANCE * np.abs(least), later, np.inf)
    return np.asarray(deciding.argmin(axis=0))


def seeks_sizes(problem: dc.Problem) -> bool:
    """Whether nearness to the shares counts, as ties or weights keep them from being met."""
    return problem.sizes.shares is not None and (problem.ties or problem.sizes.by_mass)


def miss(rows_off: dc.Array) -> dc.Array:
    """The cost of missing a share. Rounding makes equal misses equal, so that the loss decides."""
    return np.asarray(np.round(rows_off, 6) ** 2)
