"""Whose turn it is. Each method gets a like part of the work, and more while it gains."""

from typing import NamedTuple

import attrs

from .settings import SETTINGS

REHEAT, RENEW, EXACT = range(3)
"""Anneal the best split again; anneal a fresh split or a child; take the exact step."""


class Method(NamedTuple):
    """A way to lower one tier. A squeeze may take the place of the anneal."""

    tier: int
    kind: int = REHEAT
    squeezes: bool = False


@attrs.define
class Account:
    """What one method has done so far. `vain` is its work since its last gain."""

    spent: float = 0.0
    vain: float = 0.0
    long_rounds: int = 0

    def book(self, work: float, has_gained: bool, distance: float) -> None:
        """Work counts as more in vain the further its split was from the best."""
        self.spent += work
        self.vain = 0.0 if has_gained else self.vain + work * distance


class Turns(dict[Method, Account]):
    def __missing__(self, method: Method) -> Account:
        return self.setdefault(method, Account())

    @property
    def work(self) -> float:
        return sum(account.spent for account in self.values())

    def next_of(self, methods: list[Method], shortest: float, is_ample: bool) -> Method:
        """With ample work for each unit, new splits do more than the best one reheated."""

        def debt(method: Method) -> float:
            owed = self[method].vain + self[method].spent / 4
            if method.kind == EXACT:  # Its first call starts a process, so it waits as long.
                return SETTINGS.exact_handicap * (owed + SETTINGS.usual_work / 8)
            if method.kind == RENEW:  # A short anneal from a new split is of no use.
                return (owed + 2 * shortest) * (1 if is_ample else 2)
            return owed * (3 if is_ample else 1)

        return min(methods, key=debt)
