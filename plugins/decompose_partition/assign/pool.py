"""The splits that the search keeps, and makes new ones from."""

import numpy as np

from .settings import SETTINGS
from .subproblem import Fit, Subproblem


class Pool:
    """The best few splits of a subproblem that differ from each other, best first."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem = subproblem
        self.fits: list[Fit] = []

    def add(self, fit: Fit) -> None:
        twins = [other for other in self.fits if self.alike(fit, other)]
        if all(fit.value < twin.value for twin in twins):
            rest = [other for other in self.fits if other not in twins]
            self.fits = sorted([*rest, fit], key=lambda each: each.value)[: SETTINGS.pool]

    def alike(self, one: Fit, other: Fit) -> bool:
        if abs(one.value - other.value) <= 1e-12 * abs(one.value):  # Equal rows trade places.
            return True
        stride = max(1, self.subproblem.n // max(2000, 20 * self.subproblem.k))
        mine, theirs = one.labels[::stride], other.labels[::stride]
        renamed = np.zeros(self.subproblem.k, np.int32)
        if self.subproblem.k > 256:
            renamed[mine] = theirs
        else:
            k = self.subproblem.k
            renamed = np.bincount(mine * k + theirs, minlength=k * k).reshape(k, k).argmax(axis=1)
        return bool(np.count_nonzero(renamed[mine] != theirs) <= 0.04 * len(mine))
