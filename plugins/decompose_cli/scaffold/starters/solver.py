"""A solver. The driver owns the loop, the limits, the history and the final checks."""

from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen(eq=False)
class State:
    labels: dc.Array
    objective: float
    failures: int = 0


@attrs.frozen
class Starter(dc.Solver):
    """Swaps two random rows, and keeps the swap if the objective falls."""

    patience: int = dc.option(300, "Stop after this many swaps in a row that gain nothing.")

    # A problem with any other feature, such as "weights" or "apart", is refused for you.
    handles: ClassVar[frozenset[str]] = frozenset({"table"})

    def priority(self, problem: dc.Problem) -> float | None:
        return None  # Return a number above 30 wherever `auto` should prefer this solver.

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> State:
        counts = problem.sizes.lower.copy()
        counts[: len(problem.table) - counts.sum()] += 1
        labels = ctx.rng.permutation(np.repeat(np.arange(problem.k), counts))
        return State(labels, objective(problem, labels, ctx))

    def step(self, problem: dc.Problem, state: State, ctx: dc.Context) -> tuple[State, dc.StepInfo]:
        labels, pair = state.labels.copy(), ctx.rng.integers(len(state.labels), size=2)
        labels[pair] = labels[pair[::-1]]
        if (found := objective(problem, labels, ctx)) < state.objective:
            state = State(labels, found)
        else:
            state = attrs.evolve(state, failures=state.failures + 1)
        return state, dc.StepInfo(state.objective, done=state.failures >= self.patience)

    def finish(self, problem: dc.Problem, state: State, ctx: dc.Context) -> dc.Split:
        return dc.Split(state.labels)


def objective(problem: dc.Problem, labels: dc.Array, ctx: dc.Context) -> float:
    groups = dc.Groups.of(ctx.measure(problem.table.points), labels, problem.k)
    losses = [problem.loss.value(group) for group in groups]
    return float(groups.shares @ losses) + problem.cost_of(groups.shares)
