"""Which bounds are tried for a split, and for how long."""

from collections.abc import Generator, Iterator

import attrs
import numpy as np

import decompose_core as dc

from . import linear_memory, pair_sums
from .further_costs import least_further_cost
from .instance import Outline
from .relaxation import Relaxation


@attrs.frozen
class ProofSettings:
    """The constants of a proof.

    Attributes:
        dense_rows: The most rows for which the relaxation is solved whole.
        cubes_per_second: Under a time limit, the rows cubed may be this many for each second.
        steps: The steps of ADMM in a round. Each round ends with a bound and new cuts.
        plain_rounds: The rounds before the first cuts.
        cuts_per_row: The most new cuts of each kind in a round.
        closed: A gap that counts as none, as a part of what a split can change.
        patience: Stop if so many rounds close less than `least_gain` of the gap.
        seconds: How long the bounds for larger tables plan to take without a time limit.
    """

    dense_rows: int = 2500
    cubes_per_second: float = 2e9
    steps: int = 20
    plain_rounds: int = 2
    cuts_per_row: int = 15
    closed: float = 1e-5
    patience: int = 12
    least_gain: float = 0.01
    seconds: float = 30.0


SETTINGS = ProofSettings()
_NOTABLE_MISS = 0.05


class Proof:
    """`bound` holds for the objective of every valid split. It rises as `work` is iterated."""

    def __init__(self, problem: dc.Problem, labels: dc.Array, ctx: dc.Context) -> None:
        self.problem, self.outline, self.ctx = problem, Outline.of(problem, labels), ctx
        self.bound, self.further_cost = -np.inf, least_further_cost(self.outline)
        self.notes: tuple[str, ...] = ()
        self.work = self._bounds()

    def advance(self) -> bool:
        """Do a short piece of work. False if there is none left."""
        if (found := next(self.work, None)) is None:
            return False
        if np.isfinite(found):
            self.bound = max(self.bound, found + self.further_cost)
        return True

    def _bounds(self) -> Iterator[float]:
        """The largest loss of a group is at least the mean, so that bounds "max" too."""
        problem = self.problem
        if problem.combine != "sum":
            yield from self._of_the_mean(self.outline)
        elif (graph := linear_memory.graph_of(problem)) and not self._is_dense():
            self._note_looseness()
            yield pair_sums.by_negative_edges(*graph)
        else:
            yield from pair_sums.bounds(self.outline, self._of_the_mean, self.ctx)

    def _of_the_mean(self, outline: Outline) -> Iterator[float]:
        problem, ctx, points = outline.problem, self.ctx, outline.problem.table.points
        if problem.loss.pairwise(points[:1], points[:1], ctx.backend) is None:
            if problem.loss.curvature() is dc.Curvature.CONVEX:
                whole = problem.loss.value(ctx.measure(points, problem.table.weights))
                yield whole - 1e-12 * abs(whole)
            else:
                self.notes = ("The bound cannot be raised, as this loss is not a sum over pairs.",)
        elif self._is_dense():
            self.notes = tuple(self._weaknesses())
            yield from linear_memory.spectral(problem, ctx)
            yield from linear_memory.by_rows(outline, ctx)
            yield from self._relaxed(outline)
        else:
            self._note_looseness()
            limit = ctx.time_limit
            seconds = SETTINGS.seconds if limit is None else limit - ctx.elapsed()
            yield from linear_memory.bounds(outline, seconds, ctx)

    def _is_dense(self) -> bool:
        """Whether the relaxation is solved whole. Its steps cannot be stopped halfway."""
        rows, seconds = len(self.problem.table), self.ctx.time_limit or np.inf
        return rows <= SETTINGS.dense_rows and rows**3 <= SETTINGS.cubes_per_second * (seconds + 1)

    def _note_looseness(self) -> None:
        cause = f"the table has more than {SETTINGS.dense_rows:,} rows"
        if len(self.problem.table) <= SETTINGS.dense_rows:
            cause = "the time limit is short for so many rows"
        self.notes = (
            f"The bound is a loose one, as {cause}. The split may be much nearer to the best than "
            "the gap says.",
        )

    def _weaknesses(self) -> Iterator[str]:
        outline, sizes = self.outline, self.problem.sizes
        if self.problem.combine == "max":
            yield "The bound is that of the groups' mean loss, which may be far below the largest."
        if names := outline.left_out:
            yield (
                f"The bound does not use all of the rules ({', '.join(names)}). The split may be "
                "nearer to the best than the gap says."
            )
        if sizes.by_mass and sizes.shares is not None:
            miss = float((outline.most - sizes.shares).max())
            if miss > _NOTABLE_MISS * sizes.shares.min():
                yield (
                    f"The bound covers splits whose shares are off by up to {miss:.2g}, as heavy "
                    "rows allow. Among splits as even as this one, the gap may be much smaller."
                )

    def _relaxed(self, outline: Outline) -> Iterator[float]:
        problem, ctx, points = outline.problem, self.ctx, outline.problem.table.points
        instance = outline.instance(linear_memory.kernel_of(problem, points, points, ctx))
        yield -np.inf
        relaxation = Relaxation(instance, ctx.rng)
        gaps, has_time = [np.inf] * SETTINGS.patience, True
        while True:
            yield -np.inf
            began = ctx.elapsed()
            yield (bound := relaxation.bound())
            bound_seconds = ctx.elapsed() - began
            gaps.append(min(relaxation.start_value - bound, gaps[-1]))
            is_stalled = gaps[-1] > (1 - SETTINGS.least_gain) * gaps[-1 - SETTINGS.patience]
            if gaps[-1] <= SETTINGS.closed * relaxation.scale or (is_stalled and has_time):
                return
            if not has_time:
                self.notes += ("The bound's search was cut short. More time may narrow the gap.",)
                return
            if len(gaps) > SETTINGS.patience + SETTINGS.plain_rounds:
                relaxation.add_cuts(SETTINGS.cuts_per_row * len(instance.weights))
            has_time = yield from self._round(relaxation, bound_seconds)

    def _round(self, relaxation: Relaxation, reserve: float) -> Generator[float, None, bool]:
        """False if it ended early, to leave the reserve of seconds for a last bound."""
        limit, quickest = self.ctx.time_limit or np.inf, np.inf  # The first step may compile.
        for step in range(SETTINGS.steps):
            yield -np.inf
            began = self.ctx.elapsed()
            relaxation.step()
            quickest = min(quickest, self.ctx.elapsed() - began)
            if step and limit - self.ctx.elapsed() < quickest + reserve:
                return False
        return True
