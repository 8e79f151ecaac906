"""Jobs with rules, each built around a hidden valid split, and judges that share no solver code."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen(eq=False)
class School:
    """Pupils to place in classes. Only one of a pupil's three friends is sure to be in reach."""

    k: int
    marks: dc.Array
    sex: dc.Array
    support: dc.Array
    school: dc.Array
    friends: dc.Array
    apart: dc.Array
    allowed: dc.Array
    hidden: dc.Array

    @classmethod
    def of(cls, pupils: int, k: int, seed: int = 0, schools: int | None = None) -> "School":
        rng, size = np.random.default_rng(seed), pupils // k
        classes = rng.permutation(pupils).reshape(k, size)
        hidden, sex, support, school = np.zeros((4, pupils), dtype=int)
        friends, schools = np.zeros((pupils, 3), dtype=int), schools or 6 + k // 2
        for number, members in enumerate(classes):
            hidden[members], sex[members] = number, np.arange(size) % 2
            support[rng.choice(members, rng.integers(2, 4), replace=False)] = 1
            feeders = rng.choice(schools, 6, replace=False)
            drawn = np.concatenate([feeders, feeders, rng.choice(feeders, size - 12)])
            school[members] = rng.permutation(drawn)
            for pupil in members:
                near = rng.choice(members[members != pupil])
                far = rng.choice(np.setdiff1d(np.arange(pupils), [pupil, near]), 2, replace=False)
                friends[pupil] = rng.permutation([near, *far])
        pairs = rng.integers(pupils, size=(20 * k, 2))
        apart = pairs[hidden[pairs[:, 0]] != hidden[pairs[:, 1]]][: 8 * k]
        allowed = (rng.random((pupils, k)) < 0.6) | (rng.random((pupils, 1)) < 0.9)
        allowed[np.arange(pupils), hidden] = True
        marks = rng.normal(size=(pupils, 1)) + 0.7 * rng.normal(size=(pupils, 3))
        marks = (marks - marks.mean(axis=0)) / marks.std(axis=0)
        return cls(k, marks, sex, support, school, friends, apart, allowed, hidden)

    def split(self, **options: Any) -> dc.Result:
        rules = [
            {"name": "friends", "who": self.friends.tolist()},
            {"name": "count", "of": self.support, "value": 1, "most": 3},
            {"name": "count", "of": self.school, "least": 2, "or_none": True},
            {"name": "allowed", "groups": self.allowed},
        ]
        given = {"balance": self.sex, "apart": self.apart.tolist(), "rules": rules, **options}
        return dc.decompose(self.marks, self.k, loss="diversity", **given)

    def is_valid(self, labels: dc.Array) -> bool:
        members = np.eye(self.k)[labels].T
        from_school = members @ np.eye(self.school.max() + 1)[self.school]
        return bool(
            np.ptp(members.sum(axis=1)) == 0
            and np.ptp(members @ self.sex) <= 1
            and (members @ self.support).max() <= 3
            and (from_school != 1).all()
            and (labels[self.friends] == labels[:, None]).any(axis=1).all()
            and (labels[self.apart[:, 0]] != labels[self.apart[:, 1]]).all()
            and self.allowed[np.arange(len(labels)), labels].all()
        )


def clumps(rows: int, count: int, rng: np.random.Generator) -> dc.Array:
    centres, spreads = rng.uniform(0, 10, (count, 2)), rng.uniform(0.2, 0.9, count)
    which = rng.choice(count, rows, p=rng.dirichlet(np.full(count, 3.0)))
    return centres[which] + spreads[which, None] * rng.normal(size=(rows, 2))


def stops(rows: int, k: int, seed: int = 0) -> tuple[dc.Array, dc.Array, dc.Array]:
    """Places, their two amounts, and the two capacities. The west is heavy and the east bulky."""
    rng = np.random.default_rng(seed)
    places = clumps(rows, 12, rng)
    lean = 0.35 * (places[:, 0] - places[:, 0].mean()) / places[:, 0].std()
    amounts = rng.lognormal(np.column_stack([-lean, lean]), 0.6)
    return places, amounts, amounts.sum(axis=0) / k / 0.96


def drifted(rows: int, k: int, seed: int = 0) -> tuple[dc.Array, dc.Array]:
    """This year's rows, and last year's groups."""
    rng = np.random.default_rng(seed)
    before = rng.normal(size=(rows, 2)) * [2, 1]
    return before + 0.5 * rng.normal(size=(rows, 2)), dc.decompose(before, k, n_jobs=1).labels
