"""One run on a partitioned table. Each step is one pass."""

import attrs
import numpy as np

import decompose_core as dc

from .model import ExactSplit, SampledTable
from .rule import RINGS, BlockSums, Labeller, PriceRule
from .start import initial_rule

_PASSES = 8
_MOST_PASSES = 30
_STEPS_BETWEEN_PASSES = 20
_CLOSE_ENOUGH = 1e-5


@attrs.frozen(eq=False)
class _Progress:
    """`rule` is for the next pass, and `expected` is the value that it should reach."""

    rule: PriceRule
    expected: float
    passes: int = 0
    best: ExactSplit | None = None
    done: bool = False


class ClusterRun:
    def __init__(self, problem: dc.Problem, effort: float, ctx: dc.Context) -> None:
        assert isinstance(problem.target, dc.PartitionedTable)
        self.problem, self.table = problem, problem.target
        sizes = problem.sizes
        self.bounds = np.array([sizes.lower, sizes.upper]) / len(self.table)
        if sizes.shares is not None:
            self.bounds = np.array([sizes.shares] * 2)
        # Under a limit, a longer search of the sample would take the time of the passes.
        first_effort = effort if ctx.time_limit is None else 1.0
        rule, value, labels = initial_rule(problem, self.table, self.bounds, first_effort, ctx)
        self.progress, surveyed = _Progress(rule, value), self.table.survey.rows
        if len(surveyed) == len(self.table):  # The sample is the table, and is split already.
            labeller = Labeller(rule, surveyed.positions, labels)
            whole = ExactSplit(value, labeller, rule.prices, is_tight=True)
            self.progress = attrs.evolve(self.progress, best=whole, done=True)
        self.most_passes = int(np.clip(_PASSES * effort, 2, _MOST_PASSES))
        self.seed = int(ctx.rng.integers(2**62))

    def step(self) -> dc.StepInfo:
        if not (now := self.progress).done:
            now = self.progress = self._after_pass(now, now.passes + 2 < self.most_passes)
        value = now.expected if now.best is None else now.best.value
        objective = 2 * value + self.problem.cost_of(self.bounds[0])
        return dc.StepInfo(objective, now.done, min(now.passes / self.most_passes, 1.0))

    def split(self) -> dc.Split:
        now = self.progress
        while now.best is None:
            now = self._after_pass(now, moves_means=False)
        rule = now.best.labeller.rule
        stand_in = rule.features.stand_in
        stand_ins = stand_in and tuple(stand_in(mean) for mean in rule.means)
        return dc.Split(
            now.best.labeller.labels,
            prices=dc.Prices(2 * now.best.prices, stand_ins or None),
            notes=(f"The rows were read {now.passes + 2} times.",),
            labeller=now.best.labeller,
        )

    def _after_pass(self, now: _Progress, moves_means: bool) -> _Progress:
        if now.passes >= _MOST_PASSES and now.best is None:
            raise dc.NoSplitFoundError(
                f"The sizes were still not exact after {now.passes} passes. Make fewer groups, or "
                "try another seed."
            )
        rng, passes = np.random.default_rng([self.seed, now.passes]), now.passes + 1
        tally = self.table.tally(BlockSums(now.rule), RINGS * self.problem.k, rng)
        model = SampledTable.of(now.rule, tally)
        enough = _CLOSE_ENOUGH * model.rule.unit
        best = _better(now.best, model.exact_split(self.problem.sizes, self.table.heaviest), enough)
        steps = _STEPS_BETWEEN_PASSES if moves_means else 0
        rule, expected = model.after_lloyd_steps(self.bounds, steps, enough)
        is_good = best is not None and best.is_tight and best.value <= expected + 2 * enough
        done = is_good or (best is not None and passes >= self.most_passes)
        return _Progress(rule, expected, passes, best, done)


def _better(old: ExactSplit | None, new: ExactSplit | None, enough: float) -> ExactSplit | None:
    """Of two that are about as good, the one without stray rows."""
    found = [split for split in (old, new) if split is not None]
    return min(found, key=lambda split: split.value - enough * split.is_tight, default=None)
