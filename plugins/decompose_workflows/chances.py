"""Quotas that are rounded at random, so that each unit's chance of an arm is that arm's share.

A site of 3 units owes an arm of 20% either 0 or 1. Both keep `balance`, and a search would settle
on them in any proportion. So each draw rounds up with the chance 0.6, and then holds to that.
"""

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.terms import Load, Requirement


def with_drawn_quotas(
    problem: dc.Problem, start: dc.Array, rng: np.random.Generator
) -> tuple[dc.Problem, dc.Array]:
    """The problem with those quotas as its last soft rule, and a random start that is near them."""
    sizes, k, balance = problem.sizes, problem.k, problem.rules.balance
    if not balance or sizes.shares is None or sizes.by_mass or sizes.is_equal:
        return problem, start
    counts = np.bincount(start, minlength=k).clip(sizes.lower, sizes.upper)
    if counts.sum() != len(start):
        return problem, start
    terms = []
    for codes in reversed(list(balance.values())):
        quotas = rounded_at_random(np.bincount(codes), counts, rng)
        terms.append(_holding_to(quotas, codes))
    start = np.empty_like(start)
    in_strata = np.lexsort((rng.random(len(codes)), codes))
    start[in_strata] = np.repeat(np.resize(np.arange(k), quotas.size), quotas.ravel())
    drawn = Requirement("balance", tuple(terms), soft=True)
    rules = attrs.evolve(problem.rules, requirements=(*problem.rules.requirements, drawn))
    return attrs.evolve(problem, rules=rules), start


def _holding_to(quotas: dc.Array, codes: dc.Array) -> Load:
    from scipy.sparse import csr_array

    flags = csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))
    return Load(flags, quotas.T, quotas.T).checked(len(codes), quotas.shape[1])


def rounded_at_random(strata: dc.Array, arms: dc.Array, rng: np.random.Generator) -> dc.Array:
    """Whole counts for each stratum and arm, with these sums, and in proportion on average.

    This is unbiased controlled rounding. Along a cycle of cells that are not whole yet, every other
    one gains what the rest lose, until one of them is whole.
    """
    total, first_arm = int(strata.sum()), len(strata)
    parts = np.outer(strata, arms)
    links: dict[int, set[int]] = {node: set() for node in range(first_arm + len(arms))}
    for stratum, arm in np.argwhere(parts % total).tolist():
        links[stratum].add(first_arm + arm)
        links[first_arm + arm].add(stratum)
    for stratum in range(first_arm):
        while links[stratum]:
            nodes = _cycle_from(stratum, links)
            ends = np.sort([nodes[:-1], nodes[1:]], axis=0)
            cells, signs = (ends[0], ends[1] - first_arm), np.resize([1, -1], len(nodes) - 1)
            up, down = (int((way * signs * parts[cells] % total).min()) for way in (-1, 1))
            parts[cells] += signs * (up if rng.random() * (up + down) < down else -down)
            for one, other in ends.T[parts[cells] % total == 0].tolist():
                links[one].remove(other)
                links[other].remove(one)
    return np.asarray(parts // total)


def _cycle_from(node: int, links: dict[int, set[int]]) -> list[int]:
    """Each line's sum is whole, so a node with one link has another, and a walk can go on."""
    path = [-1, node]
    while path[-1] not in path[:-1]:
        path.append(next(other for other in links[path[-1]] if other != path[-2]))
    return path[path.index(path[-1]) :]
