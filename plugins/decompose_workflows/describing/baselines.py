"""What a split is compared with: random splits, and the ideal."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.arrays import in_double
from decompose_core.result import Setting, scoring
from decompose_workflows.cutting import each_section
from decompose_workflows.evaluating import total_loss

_PROBED_ROWS = 64
_ROWS_FOR_CURVATURE = 200
_NEARLY = 0.15
_EXACT_PAIRS = 5e7
_GROUPS_SHUFFLED = 1_000
_SHUFFLED_PAIRS = 2e7
_DIAGONAL_ROWS = 8192


@attrs.frozen
class Baseline:
    """The two losses of a result's rows that every comparison needs."""

    at_random: float
    floor: float | None

    @classmethod
    def of(
        cls, setting: Setting, groups: dc.Groups, combine: str, is_diverse: bool, is_mixed: bool
    ) -> "Baseline":
        """`is_mixed` says that some columns are diverse. Similar groups then have no floor."""
        loss = setting.loss
        sections = [(mass, own) for _, mass, own in each_section(setting, groups) if mass]
        # Diverse groups differ so little from the whole that an estimate would hide the gain.
        pairs = scoring.EXACT_PAIRS if is_diverse else _EXACT_PAIRS
        shuffles = max(_GROUPS_SHUFFLED // len(groups), 4)
        masses = np.array([mass for mass, _ in sections])
        each = [_random_loss(loss, own, combine, pairs, shuffles) for _, own in sections]
        at_random = scoring.combine_losses(np.array(each), masses, combine)
        if not is_diverse:
            floor = None if is_mixed else _alone(loss, groups.pooled)
            # A sum leaves out the pairs of a row with itself, so only a floor of 0 carries over.
            return cls(at_random, None if combine == "sum" and floor else floor)
        if combine == "sum":
            return cls(at_random, None)
        wholes = (dc.Groups.of(own.pooled, 0 * own.labels, 1) for _, own in sections)
        floors = [total_loss(loss, whole, "mean") for whole in wholes]
        return cls(at_random, scoring.combine_losses(np.array(floors), masses, combine))


def is_diverse(loss: dc.Loss, population: dc.Measure) -> bool:
    """Whether the loss asks for groups that each mirror the whole."""
    if loss.curvature() != dc.Curvature.UNKNOWN:
        return loss.curvature() == dc.Curvature.CONVEX
    if isinstance(loss, dc.MatrixLoss):
        return _is_nearly_convex(loss, population)
    features = loss.features(population, 1e-2, 16)
    return features is not None and bool((features.signs < 0).all())


def _is_nearly_convex(loss: dc.MatrixLoss, population: dc.Measure) -> bool:
    """True of negated distances, and not of negated similarities, which have the same sign."""
    if not isinstance(loss.costs, np.ndarray):
        return False
    some = np.random.default_rng(0).permutation(population.points)[:_ROWS_FOR_CURVATURE]
    kernel = np.asarray(loss.pairwise(some, some, population.backend))
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1)[:, None] + kernel.mean()
    values = np.linalg.eigvalsh(centred)
    return bool(np.linalg.norm(values.clip(max=0)) < _NEARLY * np.linalg.norm(values))


def _alone(loss: dc.Loss, pool: dc.Measure) -> float | None:
    """The loss with each row in a group of its own, unless some pairs cost less than that."""
    some = in_double(pool.stored[np.random.default_rng(0).permutation(len(pool))[:_PROBED_ROWS]])
    if (pairs := loss.pairwise(some, some, pool.backend)) is None:
        return 0.0
    own = np.diag(pairs)
    if (2 * pairs - own - own[:, None]).min() < -1e-9 * np.abs(pairs).max():
        return None
    return _mean_diagonal(loss, pool) if np.ptp(own) else float(own[0])


def ideal(setting: Setting, pool: dc.Measure, is_diverse: bool) -> str:
    """What would hold at the floor, in words."""
    if is_diverse:
        features = setting.loss.features(pool.on(pool.stored[:_PROBED_ROWS]))
        is_linear = features and not features.error and len(features.signs) <= pool.dim
        likeness = "have the same means" if is_linear else "are alike"
        return f"all groups{' of a section' if setting.sections else ''} {likeness}"
    one = pool.on(pool.stored[:1])
    if pool.dim == 1 and setting.loss.win_rates(one.points, one) is not None:
        return "every match is even"
    if isinstance(setting.loss, dc.MatrixLoss) and not setting.loss.costs.diagonal().any():
        return "no pair within a group has a cost"
    return "the members of each group are all alike"


def _random_loss(
    loss: dc.Loss, groups: dc.Groups, combine: str, exact_pairs: float | None, most_shuffles: int
) -> float:
    """The expected combined loss of these labels in random order."""
    pool, count, rng = groups.pooled, len(groups.labels), np.random.default_rng(0)
    as_one = dc.Groups.of(pool, np.zeros(count, dtype=np.int64), 1)
    if combine == "sum":
        sizes = np.bincount(groups.labels).astype(float)
        together = sizes @ (sizes - 1) / max(count * (count - 1), 1)
        return float(together * total_loss(loss, as_one, combine, exact_pairs))
    first = in_double(pool.stored[:1])
    has_pairs = loss.pairwise(first, first, pool.backend) is not None
    squares, used = float(pool.weights @ pool.weights), np.count_nonzero(groups.shares)
    # The formula is exact for equal weights, and near where no row is heavy in its group.
    is_light = np.ptp(pool.weights) == 0 or used * squares < 0.01
    if combine == "max" or not (has_pairs and is_light) or count == 1:
        shuffles = int(np.clip(_SHUFFLED_PAIRS * used / count**2, 4, most_shuffles))
        splits = (
            dc.Groups.of(pool, rng.permutation(groups.labels), len(groups)) for _ in range(shuffles)
        )
        return float(np.mean([total_loss(loss, each, combine, exact_pairs) for each in splits]))
    whole, own = total_loss(loss, as_one, combine, exact_pairs), _mean_diagonal(loss, pool)
    others = (whole - squares * own) / (1 - squares)
    return float(others + used * squares * (own - others))


def _mean_diagonal(loss: dc.Loss, pool: dc.Measure) -> float:
    """The mean of ℓ(x, x), for a loss with a kernel. Many rows are sampled."""
    some = np.random.default_rng(0).permutation(np.flatnonzero(pool.weights))[:_DIAGONAL_ROWS]
    values = scoring.diagonal(loss, pool.stored[some], pool.backend)
    return float(np.average(values, weights=pool.weights[some]))
