"""Whose turn it is. Each method gets a like part of the work, and more while it gains."""

from typing import NamedTuple

import attrs

from .settings import SETTINGS


class Method(NamedTuple):
    """A way to lower one tier: by an anneal, or by the exact step."""

    tier: int
    is_exact: bool = False


@attrs.define
class Account:
    """What one method has done so far. `vain` is its work since its last gain."""

    spent: float = 0.0
    vain: float = 0.0
    rounds: int = 0
    long_rounds: int = 0

    def book(self, work: float, has_gained: bool) -> None:
        self.spent += work
        self.vain = 0.0 if has_gained else self.vain + work
        self.rounds += 1


class Turns(dict[Method, Account]):
    def __missing__(self, method: Method) -> Account:
        return self.setdefault(method, Account())

    @property
    def work(self) -> float:
        return sum(account.spent for account in self.values())

    def next_of(self, methods: list[Method]) -> Method:
        return min(methods, key=self._debt)

    def _debt(self, method: Method) -> float:
        debt = self[method].vain + self[method].spent / 4
        if not method.is_exact:
            return debt
        # Its first call starts a process, so it waits until the anneals have had as long.
        return SETTINGS.exact_handicap * (debt + SETTINGS.usual_work / 8)
