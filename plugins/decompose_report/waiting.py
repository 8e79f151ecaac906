"""Waiting times, as in the paper: players arrive at random, and meet the next one of their group.

With a rate λ over all groups, the wait in a group with the share p is 1 / (λ p).
"""

import math
import numbers
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.everyday import everyday_loss

_GROUPS_LISTED = 30


@attrs.frozen(eq=False)
class Option:
    """One of the values of k that were tried."""

    k: int
    objective: float
    loss: float
    shares: dc.Array


@attrs.frozen(eq=False)
class Waiting:
    """`arrivals` are for a minute. `chosen` is the k of the result."""

    result: dc.Result
    arrivals: float | None
    options: list[Option]
    chosen: int

    @classmethod
    def of(cls, result: dc.Result, arrivals: Any) -> "Waiting":
        is_number = isinstance(arrivals, numbers.Real) and not isinstance(arrivals, bool)
        if arrivals is not None and not (is_number and 0 < arrivals < math.inf):
            raise dc.InputError(
                f"arrivals must be the number of players who arrive in a minute, above 0, not "
                f"{arrivals!r}."
            )
        options = [
            Option(k, result.alternatives[k], figures["loss"], np.array(figures["shares"]))
            for k, figures in sorted(result.alternative_figures.items())
        ] or [Option(len(result.sizes), result.objective, result.loss, result.shares)]
        chosen = min(options, key=lambda option: abs(len(option.shares) - len(result.sizes))).k
        return cls(result, arrivals, options, chosen)

    def time(self, share: float) -> float:
        """In seconds, or without `arrivals` as a multiple of the wait in one group."""
        unit = 1.0 if self.arrivals is None else 60 / self.arrivals
        return unit / share if share else math.inf

    def wait(self, share: float) -> str:
        if not share:
            return "endless"
        return wording.number(self.time(share), 3) + ("×" if self.arrivals is None else " s")

    def table(self) -> list[list[str]]:
        """A heading, and a line for each k. The mean is over players, not over groups."""
        title, everyday = everyday_loss(self.result)
        rows = [["Groups", title or "Loss", "Mean wait", "Longest wait", "Objective"]]
        for option in self.options:
            rows.append(
                [
                    f"{option.k} (chosen)" if option.k == self.chosen else str(option.k),
                    everyday(max(option.loss, 0)) or wording.number(option.loss),
                    self.wait(1 / np.count_nonzero(option.shares)),
                    self.wait(option.shares.min()),
                    wording.number(option.objective, 5),
                ]
            )
        return rows

    def note(self) -> str:
        text = "A wait is the time until the next player of the same group arrives"
        if self.arrivals is None:
            text += (
                ", as a multiple of the wait in one group. Give arrivals (--arrivals) for seconds."
            )
        else:
            text += f", at {wording.number(self.arrivals)} arrivals a minute in all."
        if self.result.config["share_cost"] is None and self.chosen == self.options[-1].k:
            text += " With no share cost, waiting is free, so the largest number of groups wins."
        return text

    def text(self, first: int) -> str:
        parts = []
        if len(self.options) > 1:
            parts += [wording.aligned(self.table()), self.note()]
        if self.arrivals is not None:
            shares = self.result.shares
            names = self.result.group_names or [f"group {g + first}" for g in range(len(shares))]
            waits = [f"{self.wait(p)} in {name}" for name, p in zip(names, shares, strict=True)]
            parts.append(f"Wait for an opponent: {wording.listed(waits, _GROUPS_LISTED)}.")
        return "\n".join(parts)
