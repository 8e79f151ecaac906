"""Groups with straight, parallel borders."""

from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc


@attrs.frozen(eq=False)
class Sweep:
    labels: dc.Array
    objective: float
    turns: int = 1


@attrs.frozen
class Slices(dc.Solver):
    """Cuts a table of two columns into parallel slices, at the best of many angles."""

    angles: int = dc.option(360, "The directions to try.", validator=attrs.validators.gt(1))

    handles: ClassVar[frozenset[str]] = frozenset({"table"})

    def why_not(self, problem: dc.Problem) -> str | None:
        return None if problem.target.dim == 2 else "it needs two columns"

    def priority(self, problem: dc.Problem) -> float | None:
        # Under variance the best two groups have a straight border.
        is_variance = problem.loss == dc.create("loss", "variance")
        return 40 if problem.k == 2 and is_variance else None

    def init(self, problem: dc.Problem, start: Any, ctx: dc.Context) -> Sweep:
        return _cut(problem, 0.0, ctx)

    def step(self, problem: dc.Problem, state: Sweep, ctx: dc.Context) -> tuple[Sweep, dc.StepInfo]:
        tried = _cut(problem, 2 * np.pi * state.turns / self.angles, ctx)
        best = min(state, tried, key=lambda sweep: sweep.objective)
        progress = (state.turns + 1) / self.angles
        info = dc.StepInfo(best.objective, done=progress >= 1, progress=progress)
        return attrs.evolve(best, turns=state.turns + 1), info

    def finish(self, problem: dc.Problem, state: Sweep, ctx: dc.Context) -> dc.Split:
        return dc.Split(state.labels)


def _cut(problem: dc.Problem, angle: float, ctx: dc.Context) -> Sweep:
    points, lower = problem.table.points, problem.sizes.lower
    counts = lower + (np.arange(problem.k) < len(points) - lower.sum())
    ranks = np.argsort(np.argsort(points @ [np.cos(angle), np.sin(angle)]))
    groups = dc.Groups.of(
        ctx.measure(points), np.repeat(range(problem.k), counts)[ranks], problem.k
    )
    loss = groups.shares @ [problem.loss.value(group) for group in groups]
    return Sweep(groups.labels, float(loss) + problem.cost_of(groups.shares))
