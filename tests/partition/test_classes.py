"""Class placements whose rules leave little room, drawn around a hidden valid split."""

import numpy as np
import pytest

import decompose_core as dc

SIZE = 30


def year_group(k, seed):
    """Marks, sex, school, and three friends, of whom one is in the pupil's hidden class."""
    rng, pupils = np.random.default_rng(seed), k * SIZE
    seats = np.arange(pupils) % SIZE
    feeders = np.array([rng.choice(6 + k // 2, 6, replace=False) for _ in range(k)])
    school = feeders[np.arange(pupils) // SIZE, seats // 5]
    near = np.arange(pupils) - seats + (seats + rng.integers(1, SIZE, pupils)) % SIZE
    far = (np.arange(pupils)[:, None] + rng.integers(1, pupils, (pupils, 2))) % pupils
    order = rng.permutation(pupils)
    friends = np.argsort(order)[np.column_stack([near, far])[order]]
    return rng.normal(size=(pupils, 3)), seats[order] % 2, school[order], friends


@pytest.mark.parametrize(("k", "seed"), [(14, 7), (14, 11), (20, 0), (20, 1)])
def test_tight_hard_rules_cost_neither_the_balance_nor_the_loss(k, seed):
    marks, sex, school, friends = year_group(k, seed)
    rules = [
        {"name": "friends", "who": friends.tolist()},
        {"name": "count", "of": school, "least": 2, "or_none": True},
    ]
    labels = dc.decompose(marks, k, loss="diversity", balance=sex, rules=rules).labels
    members = np.eye(k)[labels].T
    assert (members @ np.eye(2)[sex] == SIZE / 2).all()
    assert (labels[friends] == labels[:, None]).any(axis=1).all()
    assert (members @ np.eye(school.max() + 1)[school] != 1).all()
    between = ((members @ (marks - marks.mean(axis=0))) ** 2).sum() / SIZE
    assert between < 3 * (k - 1) / 5  # A random split has 3 (k - 1).
