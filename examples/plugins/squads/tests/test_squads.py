import itertools

import numpy as np

import decompose_core as dc
from decompose_core.testing import check_rule

CLUB = {
    "skill": np.random.default_rng(0).normal(size=18),
    "age": [10, 11, 12, 13, 14, 15] * 3,
    "position": ["keeper" if row in (0, 2, 5) else "field" for row in range(18)],
}


def squads_without_a_keeper(labels):
    return 3 - len(set(labels[[0, 2, 5]]))


def pairs_too_far_apart(labels):
    players = zip(labels, CLUB["age"], strict=True)
    return sum(a == b and abs(x - y) > 3 for (a, x), (b, y) in itertools.combinations(players, 2))


def test_they_keep_the_contract_of_a_rule():
    check_rule("keeper", rows=CLUB, violation=squads_without_a_keeper)
    check_rule("age-gap", rows=CLUB, violation=pairs_too_far_apart)


def test_fair_squads_keep_both():
    labels = dc.decompose(CLUB, k=3, diverse="skill", rules=["keeper", "age-gap"]).labels
    assert squads_without_a_keeper(labels) == pairs_too_far_apart(labels) == 0
