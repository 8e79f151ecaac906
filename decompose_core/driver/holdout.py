"""Judging the split of a distribution on draws that the solver never saw."""

import warnings

import attrs
import numpy as np

from decompose_core import scoring
from decompose_core.arrays import Array
from decompose_core.errors import DecomposeWarning
from decompose_core.interfaces import Loss, Status
from decompose_core.measure import Groups, Measure, normalised
from decompose_core.problem import Problem
from decompose_core.result import Result, placing
from decompose_core.targets import Distribution
from decompose_core.targets.tails import with_tails

_DRAWS = 2**15
_DRAWS_FOR_PAIRS = 2**14
_POINTS_OF_A_GROUP = 512
_ALLOWED_MISS = 0.02
_STANDARD_ERRORS = 4 * 2**0.5
"""Of the difference, as the result's own sample may be as noisy as the fresh one."""
_ALLOWED_SHARE_MISS = 0.02
_TAIL_DRAWS = 128
_ALLOWED_UNSEEN = 0.015
_FEWEST_IN_A_TAIL_GROUP = 16
_SHARED_ATOM = (
    "The split may share one value's mass between groups, and predict cannot. So on fresh draws "
    "the objective and the shares differ."
)


def held_out(result: Result, problem: Problem, seed: int) -> Result:
    """The result with its `holdout`. It is not `converged` if there is reason to doubt it."""
    target = problem.target
    assert isinstance(target, Distribution)
    doubts = list(target._doubts())
    if result._has_rule:
        holdout, found = _on_fresh_draws(result, problem.loss, target, seed)
        result = attrs.evolve(result, holdout=holdout)
        if not target.is_discrete:
            doubts += found
        elif abs(holdout[0] - result.objective) > _ALLOWED_MISS * abs(result.objective):
            result = attrs.evolve(result, notes=(*result.notes, _SHARED_ATOM))
    if not doubts or not result.converged:
        return attrs.evolve(result, notes=(*result.notes, *target._doubts()))
    warnings.warn(message := " ".join(doubts), DecomposeWarning, stacklevel=2)
    return attrs.evolve(result, status=Status.OFF_TARGET, message=message)


def _on_fresh_draws(
    result: Result, loss: Loss, target: Distribution, seed: int
) -> tuple[tuple[float, float], list[str]]:
    k, own, setting = len(result.sizes), result._groups, result._setting
    count = max(_DRAWS_FOR_PAIRS if scoring.sums_every_pair(loss) else _DRAWS, 32 * k)
    # On the line the draws are quantiles, and one more makes their levels new.
    points = target._fresh(count + (target.dim == 1), np.random.default_rng([seed, 0, 1]))
    drawn = Groups.of(own.pooled.on(points), result._place(points), k)
    costs = _own_costs(loss, drawn)
    error = float(costs.std() / np.sqrt(len(costs)))
    order = loss.domain(target.dim).moment
    if tails := with_tails(target, points, order):
        drawn = Groups.of(own.pooled.on(*tails[:2]), drawn.labels[tails[2]], k)
    objective = float(drawn.shares @ scoring.group_losses(loss, drawn)[0])
    if setting.share_cost is not None:
        objective += float(np.sum(setting.share_cost.value(drawn.shares.clip(1 / count))))

    sizes = np.abs(costs - np.median(costs))
    scale = max(abs(result.loss), float(sizes.mean()))
    allowed = max(_ALLOWED_MISS * scale, _STANDARD_ERRORS * error * (target.dim > 1))
    unseen = 0.0 if target.dim == 1 and order >= 1 else _beyond(sizes, len(result.labels))
    misses = np.abs(drawn.shares - result.shares)
    cure = "Raise the solver's sample_size"
    if result.trajectory is not None:
        other = "" if result.config["constraints"] else ", or use the solver 'assign'"
        cure = f"Raise the solver's particles{other}"
    doubts = []
    if abs(objective - result.objective) > allowed:
        doubts.append(
            f"On fresh draws predict scores {objective:.6g} ± {error:.2g}, and not the "
            f"{result.objective:.6g} of the result's own points. {cure}."
        )
    elif misses.max() > _ALLOWED_SHARE_MISS:
        doubts.append(
            f"On fresh draws predict gives group {misses.argmax()} a share of "
            f"{drawn.shares[misses.argmax()]:.3f}, and not {result.shares[misses.argmax()]:.3f}. "
            f"{cure}."
        )
    elif tails and result.sizes.min() < _FEWEST_IN_A_TAIL_GROUP:
        doubts.append(
            f"A group has only {result.sizes.min()} points, too few to place its border in so "
            f"heavy a tail. {cure}. Or give the shares a cost."
        )
    elif unseen > _ALLOWED_UNSEEN * scale:
        doubts.append(
            "The tails are so heavy that a few far points decide the objective, so it is not "
            "reliable. Truncate the distribution, or choose a loss that grows more slowly, such "
            "as 'distance'."
        )
    return (objective, error), doubts


def _beyond(costs: Array, points: int) -> float:
    """The mean cost that so many points miss, if the costs' tail is a power: Hill's estimate."""
    top = np.sort(costs)[-_TAIL_DRAWS:]
    if not top[-1] > 2 * top[-16] or top[0] <= 0:
        return 0.0
    inverse_index = float(np.log(top[1:] / top[0]).mean())
    if inverse_index >= 1:
        return np.inf
    farthest = top[0] * (_TAIL_DRAWS * points / len(costs)) ** inverse_index
    return float(farthest / points * inverse_index / (1 - inverse_index))


def _own_costs(loss: Loss, groups: Groups) -> Array:
    """Each draw's influence on the loss: its cost in its own group."""
    costs = np.zeros(len(groups.labels))
    for members in filter(len, groups.members):
        points = groups.points[members]
        few = points[:_POINTS_OF_A_GROUP] if scoring.sums_every_pair(loss) else points
        group = Measure(few, normalised(None, len(few)), groups.backend, groups.threads)
        costs[members] = placing.costs_of(points, loss, group)
    return costs
