"""The few best splits, and new ones crossed from two of them."""

import numpy as np

from .model import Candidate
from .settings import SETTINGS
from .units import Ints


class Pool:
    """Its members are in order of rank, and no two rank the same."""

    def __init__(self, first: Candidate) -> None:
        self.members = [first]

    @property
    def best(self) -> Candidate:
        return self.members[0]

    def offer(self, candidate: Candidate) -> None:
        if all(candidate.rank != member.rank for member in self.members):
            ranked = sorted([*self.members, candidate], key=lambda member: member.rank)
            self.members = ranked[: SETTINGS.pool]

    def child(self, classes: Ints, rng: np.random.Generator) -> Ints:
        """Labels with whole groups of two members, and −1 for the units that neither places."""
        first, second = (
            self.members[place].labels for place in np.resize(rng.permutation(len(self.members)), 2)
        )
        return crossed(first, second, classes, rng)


def crossed(first: Ints, second: Ints, classes: Ints, rng: np.random.Generator) -> Ints:
    """The parents take turns to give the group with the most units left (Galinier and Hao, 1999).

    A group may take the number of any other of its class.
    """
    k, parents, labels = len(classes), (first, second), np.full(len(first), -1)
    orders = [np.argsort(parent, kind="stable") for parent in parents]
    left = [np.bincount(parent, minlength=k) for parent in parents]
    members = [np.split(order, np.cumsum(n)[:-1]) for order, n in zip(orders, left, strict=True)]
    noise = rng.random((2, k))
    for turn, group in enumerate(rng.permutation(k)):
        side = turn % 2
        chosen = np.where(classes == classes[group], left[side] + noise[side], -1).argmax()
        units = members[side][chosen]
        units = units[labels[units] < 0]
        labels[units] = group
        for parent, counts in zip(parents, left, strict=True):
            np.subtract.at(counts, parent[units], 1)
    return labels
