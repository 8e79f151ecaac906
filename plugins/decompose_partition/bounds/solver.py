"""The solver `prove`. Its compiled parts are imported only when it runs."""

import math
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc

if TYPE_CHECKING:
    from .proof import Proof

_SCORED_ROWS = 2500


@attrs.frozen(eq=False)
class _State:
    split: dc.Split
    objective: float
    proof: "Proof"


@attrs.frozen
class Prove(dc.Solver):
    """Bounds how far a table's split is from the best possible. `Result.prove` runs it."""

    search: bool = dc.option(True, "Find the split with `auto`. If false, take `init` as it is.")

    handles: ClassVar[frozenset[str]] = frozenset(
        {"table", "weights", "free_shares", "size_bounds", "balance", "together", "apart", "fixed"}
        | {"ties", "constraints", "load", "assignment", "pairs", "cover", "connected", "merge"}
        | {"common", "pin", "quota", "custom", "soft", "priced", "matrix"}
        | {"sum", "max", "may_be_empty", "value_only"}
    )

    def why_not(self, problem: dc.Problem) -> str | None:
        return dc.create("solver", "exchange").refusal(problem) if self.search else None

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> _State:
        from .proof import Proof

        if self.search:
            split = ctx.solve(problem, "auto", start)
        elif start is None or (start < 0).any():
            raise dc.InputError("With search=false, prove needs init, with a group for every row.")
        else:
            split = dc.Split(start)
        labels = np.asarray(split.labels, dtype=np.int64)
        objective = _objective(problem, labels, ctx) if self.search else 0.0
        return _State(split, objective, Proof(problem, labels, ctx))

    def step(
        self, problem: dc.Problem, state: _State, ctx: dc.Context
    ) -> tuple[_State, dc.StepInfo]:
        proof = state.proof
        done = state.split.exact or not proof.advance()
        values = {"lower_bound": proof.bound} if math.isfinite(proof.bound) else {}
        return state, dc.StepInfo(state.objective, done, values=values)

    def finish(self, problem: dc.Problem, state: _State, ctx: dc.Context) -> dc.Split:
        split, proof = state.split, state.proof
        bound = max(proof.bound, -math.inf if split.lower_bound is None else split.lower_bound)
        return attrs.evolve(
            split,
            lower_bound=bound if math.isfinite(bound) else None,
            notes=(*split.notes, *proof.notes),
        )


def _objective(problem: dc.Problem, labels: dc.Array, ctx: dc.Context) -> float:
    """For the history: exact for small groups, and from evenly spaced rows of large ones."""
    groups = dc.Groups.of(
        ctx.measure(problem.table.points, problem.table.weights), labels, problem.k
    )
    losses, counts = np.zeros(problem.k), np.bincount(labels, minlength=problem.k)
    for number in np.flatnonzero(counts if problem.combine == "sum" else groups.shares):
        stride = 1 + counts[number] // _SCORED_ROWS
        points = problem.table.points[groups.members[number][::stride]]
        if problem.combine != "sum":
            losses[number] = problem.loss.value(
                ctx.measure(points, groups[number].weights[::stride])
            )
        elif len(points) > 1:
            kernel = problem.loss.pairwise(points, points, ctx.backend)
            assert kernel is not None
            pairs = math.comb(counts[number], 2) / math.comb(len(points), 2)
            losses[number] = np.triu(kernel, 1).sum() * pairs
    combined = {"sum": losses.sum(), "max": losses[groups.shares > 0].max()}
    priced = sum(rule.cost(labels, problem.k) for rule in problem.requirements())
    loss = combined.get(problem.combine, groups.shares @ losses)
    return float(loss) + problem.cost_of(groups.shares) + priced
