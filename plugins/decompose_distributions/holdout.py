"""Judging the split of a distribution on draws that the solver never saw."""

import warnings
from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_distributions.fresh import fresh_sample, sampling_doubts
from decompose_distributions.tails import add_tail_points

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


Place = Callable[[dc.Array], dc.Array]


def hold_out(
    result: dc.Result,
    problem: dc.Problem,
    pool: dc.Measure,
    place: Place | None,
    seed: int,
) -> dc.Result:
    """The result with its `holdout`. It is not `converged` if there is reason to doubt it."""
    target = _distribution(problem)
    doubts = list(sampling_doubts(target))
    if place is not None:
        holdout, found = _score_fresh_draws(result, problem, pool, place, seed)
        result = attrs.evolve(result, holdout=holdout)
        if not target.is_discrete:
            doubts += found
        elif abs(holdout[0] - result.objective) > _ALLOWED_MISS * abs(result.objective):
            result = attrs.evolve(result, notes=(*result.notes, _SHARED_ATOM))
    if not doubts or not result.converged:
        return attrs.evolve(result, notes=(*result.notes, *sampling_doubts(target)))
    warnings.warn(message := " ".join(doubts), dc.DecomposeWarning, stacklevel=2)
    return attrs.evolve(result, status=dc.Status.OFF_TARGET, message=message)


def _distribution(problem: dc.Problem) -> dc.Distribution:
    assert isinstance(problem.target, dc.Distribution)
    return problem.target


def _sums_every_pair(loss: dc.Loss) -> bool:
    return type(loss).value is dc.KernelLoss.value


def _score_fresh_draws(
    result: dc.Result, problem: dc.Problem, pool: dc.Measure, place: Place, seed: int
) -> tuple[tuple[float, float], list[str]]:
    """The objective on new draws with its standard error, and any reason to doubt the result."""
    k, loss, target = problem.k, problem.loss, _distribution(problem)
    count = max(_DRAWS_FOR_PAIRS if _sums_every_pair(loss) else _DRAWS, 32 * k)
    # On the line the draws are quantiles, and one more makes their levels new.
    points = fresh_sample(target, count + (target.dim == 1), np.random.default_rng([seed, 0, 1]))
    drawn = dc.Groups.of(pool.on(points), place(points), k)
    costs = _own_costs(loss, drawn)
    error = float(costs.std() / np.sqrt(len(costs)))
    order = loss.domain(target.dim).moment
    if tails := add_tail_points(target, loss, points):
        drawn = dc.Groups.of(pool.on(*tails[:2]), drawn.labels[tails[2]], k)
    objective = float(drawn.shares @ loss.group_values(drawn))
    objective += problem.cost_of(drawn.shares.clip(1 / count))

    sizes = np.abs(costs - np.median(costs))
    scale = max(abs(result.loss), float(sizes.mean()))
    allowed = max(_ALLOWED_MISS * scale, _STANDARD_ERRORS * error * (target.dim > 1))
    unseen = 0.0 if target.dim == 1 and order >= 1 else _unseen_tail_cost(sizes, len(result.labels))
    misses = np.abs(drawn.shares - result.shares)
    cure = "Raise the solver's sample_size"
    if result.trajectory is not None:
        other = "" if result.config["constraints"] else ", or use the solver 'assign'"
        cure = f"Raise the solver's particles{other}"
    doubts = []
    if not abs(objective - result.objective) <= allowed:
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


def _unseen_tail_cost(costs: dc.Array, points: int) -> float:
    """The mean cost that so many points miss, if the costs' tail is a power: Hill's estimate."""
    top = np.sort(costs)[-_TAIL_DRAWS:]
    if not top[-1] > 2 * top[-16] or top[0] <= 0:
        return 0.0
    inverse_index = float(np.log(top[1:] / top[0]).mean())
    if inverse_index >= 1:
        return np.inf
    farthest = top[0] * (_TAIL_DRAWS * points / len(costs)) ** inverse_index
    return float(farthest / points * inverse_index / (1 - inverse_index))


def _own_costs(loss: dc.Loss, groups: dc.Groups) -> dc.Array:
    """Each draw's influence on the loss: its cost in its own group."""
    costs = np.zeros(len(groups.labels))
    for members in filter(len, groups.members):
        points = groups.points[members]
        few = points[:_POINTS_OF_A_GROUP] if _sums_every_pair(loss) else points
        group = groups.pooled.on(few)
        offset = loss.value(group) - group.weights @ loss.potential(few, group)
        costs[members] = loss.potential(points, group) + offset
    return costs
