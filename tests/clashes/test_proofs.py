"""No proof may refuse a problem that has a split, also where groups may be empty."""

import itertools

import numpy as np
import pytest

import decompose_core as dc
from decompose_core import terms
from decompose_partition.clashes.finder import Clashes

ROWS, K = 6, 3
EVERY_SPLIT = np.array(list(itertools.product(range(K), repeat=ROWS)))
MEMBERS = EVERY_SPLIT[:, :, None] == np.arange(K)
COUNTS = MEMBERS.sum(axis=1)
SHARE_A_GROUP = EVERY_SPLIT[:, :, None] == EVERY_SPLIT[:, None, :]


def links(rng, density):
    upper = np.triu(rng.random((ROWS, ROWS)) < density, 1)
    return (upper | upper.T).astype(float)


def load(rng):
    amounts, least = rng.integers(-1, 5, ROWS), rng.integers(0, 7, K)
    most, sums = least + rng.integers(0, 9, K), np.einsum("srk,r->sk", MEMBERS, amounts)
    is_kept = ((sums >= least) | (COUNTS == 0)) & (sums <= most)
    return terms.Load(amounts, least, most), is_kept.all(axis=1)


def assignment(rng):
    costs = np.where(rng.random((ROWS, K)) < 0.3, np.inf, rng.integers(0, 3, (ROWS, K)))
    budget = rng.integers(2, 12)
    return terms.Assignment(costs, budget), costs[range(ROWS), EVERY_SPLIT].sum(axis=1) <= budget


def pin(rng):
    groups = np.where(rng.random(ROWS) < 0.5, rng.integers(0, K, ROWS), -1)
    return terms.Pin(groups), ((groups == EVERY_SPLIT) | (groups < 0)).all(axis=1)


def merge(rng):
    rows = rng.permutation(ROWS)[: rng.integers(2, ROWS + 1)]
    return terms.Merge([rows]), np.ptp(EVERY_SPLIT[:, rows], axis=1) == 0


def pairs(rng):
    graph = links(rng, 0.4)
    return terms.Pairs(graph), (SHARE_A_GROUP * graph).sum(axis=(1, 2)) == 0


def cover(rng):
    graph = links(rng, 0.6)
    return terms.Cover(graph, 1), (SHARE_A_GROUP * graph).any(axis=2).all(axis=1)


def connected(rng):
    graph = links(rng, 0.35)
    reach = np.linalg.matrix_power(SHARE_A_GROUP * (graph + np.eye(ROWS)), ROWS) > 0
    return terms.Connected(graph), (reach == SHARE_A_GROUP).all(axis=(1, 2))


def random_case(rng, may_be_empty):
    """A problem, whether each split keeps its sizes, and the same for each rule by name."""
    lower, upper = rng.integers(1, 4, K), rng.integers(3, ROWS + 1, K)
    stays_filled = (rng.random(K) < 0.3) | (not may_be_empty)
    sizes = dc.Sizes(lower, upper, None, False, True, may_be_empty, stays_filled)
    fits = ((lower <= COUNTS) & (upper >= COUNTS)) | ((COUNTS == 0) & ~stays_filled)
    makers = rng.choice([load, assignment, pin, merge, pairs, cover, connected], 2, replace=False)
    made = {make.__name__: make(rng) for make in makers}
    rules = [terms.Requirement(name, (term.checked(ROWS, K),)) for name, (term, _) in made.items()]
    table = dc.Table(rng.normal(size=(ROWS, 1)), np.full(ROWS, 1 / ROWS))
    problem = dc.Problem(
        table, dc.create("loss", "variance"), sizes, rules=dc.Rules(requirements=tuple(rules))
    )
    return problem, {"sizes": fits.all(axis=1), **{name: kept for name, (_, kept) in made.items()}}


@pytest.mark.parametrize("may_be_empty", [False, True])
def test_the_rules_that_a_proof_names_cannot_all_hold(may_be_empty):
    rng, proved, with_a_split = np.random.default_rng(0), 0, 0
    for _ in range(300):
        problem, keeps = random_case(rng, may_be_empty)
        with_a_split += np.all(list(keeps.values()), axis=0).any()
        if error := Clashes().find(problem, np.arange(ROWS)):
            proved += 1
            is_filled = (COUNTS > 0).all(axis=1) | may_be_empty
            assert not np.all([is_filled, *map(keeps.get, error.rules)], axis=0).any(), error
    assert proved > 50 and with_a_split > 25
