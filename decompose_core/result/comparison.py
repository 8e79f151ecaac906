"""The one measure of how much better a split is than another: the part of its loss that is saved.

Losses are counted from an ideal, since many have a constant that no split can change.
"""

import attrs
import numpy as np

from decompose_core.interfaces import Curvature, Loss, MatrixLoss
from decompose_core.model.measure import Groups, Measure
from decompose_core.result import scoring
from decompose_core.result.setting import Setting

_SAME = 5e-4
_ROUNDING = 1e-12
_PROBED_ROWS = 64
_ROWS_FOR_CURVATURE = 200
_NEARLY = 0.15
_EXACT_PAIRS = 5e7
_GROUPS_SHUFFLED = 1_000


@attrs.frozen
class Comparison:
    """A split's loss beside that of another. Share costs and the prices of rules are left out.

    Attributes:
        loss: The split's own loss.
        other: The other split's loss.
        floor: The loss of the ideal, or None if the loss has none, and so no percentages.
        ideal: What would hold at the floor, in words.
    """

    loss: float
    other: float
    floor: float | None
    ideal: str

    @property
    def gain(self) -> float | None:
        """(other − loss) / (other − floor): 1 at the ideal, and below 0 if the other is better."""
        if self.floor is None or (room := self._above(self.other)) <= 0:
            return None
        return 1 - self._above(self.loss) / room

    @property
    def verdict(self) -> str:
        """Such as "99.3% better", "worse" or "the same"."""
        ours, theirs = self._above(self.loss), self._above(self.other)
        if abs(ours - theirs) <= (1e-9 if self.floor is None else _SAME) * abs(theirs):
            return "the same"
        word = "better" if ours < theirs else "worse"
        if (gain := self.gain) is None:
            return word
        if 0.999 < gain < 1:
            return "over 99.9% better"
        percent = 100 * abs(gain)
        return f"{percent:,.{1 if percent < 10 or 99 <= percent < 100 else 0}f}% {word}"

    def text(self, name: str = "a random split") -> str:
        """The verdict as a sentence, in which `name` stands for the other split."""
        verdict = self.verdict
        scale = f" (100% would mean that {self.ideal})" if "% better" in verdict else ""
        return f"This split is {verdict} {'as' if verdict == 'the same' else 'than'} {name}{scale}."

    def _above(self, loss: float) -> float:
        floor = self.floor or 0.0
        return 0.0 if abs(loss - floor) <= _ROUNDING * abs(floor) else loss - floor


@attrs.frozen
class Baseline:
    """The two losses of a result's rows that every comparison needs."""

    at_random: float
    floor: float | None

    @classmethod
    def of(
        cls, setting: Setting, groups: Groups, combine: str, is_diverse: bool, is_mixed: bool
    ) -> "Baseline":
        """`is_mixed` says that some columns are diverse. Similar groups then have no floor."""
        loss = setting.loss
        sections = [(mass, own) for _, mass, own in setting.each_section(groups) if mass]
        # Diverse groups differ so little from the whole that an estimate would hide the gain.
        pairs = scoring.EXACT_PAIRS if is_diverse else _EXACT_PAIRS
        shuffles = max(_GROUPS_SHUFFLED // len(groups), 4)
        masses = np.array([mass for mass, _ in sections])
        each = [scoring.random_loss(loss, own, combine, pairs, shuffles) for _, own in sections]
        at_random = scoring.combined(np.array(each), masses, combine)
        if not is_diverse:
            floor = None if is_mixed else _alone(loss, groups.pooled)
            # A sum leaves out the pairs of a row with itself, so only a floor of 0 carries over.
            return cls(at_random, None if combine == "sum" and floor else floor)
        if combine == "sum":
            return cls(at_random, None)
        wholes = (Groups.of(own.pooled, 0 * own.labels, 1) for _, own in sections)
        floors = [scoring.total_loss(loss, whole, "mean") for whole in wholes]
        return cls(at_random, scoring.combined(np.array(floors), masses, combine))


def is_diverse(loss: Loss, population: Measure) -> bool:
    """Whether the loss asks for groups that each mirror the whole."""
    if loss.curvature() != Curvature.UNKNOWN:
        return loss.curvature() == Curvature.CONVEX
    if isinstance(loss, MatrixLoss):
        return _is_nearly_convex(loss, population)
    features = loss.features(population, 1e-2, 16)
    return features is not None and bool((features.signs < 0).all())


def _is_nearly_convex(loss: MatrixLoss, population: Measure) -> bool:
    """True of negated distances, and not of negated similarities, which have the same sign."""
    if not isinstance(loss.costs, np.ndarray):
        return False
    some = np.random.default_rng(0).permutation(population.points)[:_ROWS_FOR_CURVATURE]
    kernel = np.asarray(loss.pairwise(some, some, population.backend))
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1)[:, None] + kernel.mean()
    values = np.linalg.eigvalsh(centred)
    return bool(np.linalg.norm(values.clip(max=0)) < _NEARLY * np.linalg.norm(values))


def _alone(loss: Loss, pool: Measure) -> float | None:
    """The loss with each row in a group of its own, unless some pairs cost less than that."""
    some = pool.points[np.random.default_rng(0).permutation(len(pool))[:_PROBED_ROWS]]
    if (pairs := loss.pairwise(some, some, pool.backend)) is None:
        return 0.0
    own = np.diag(pairs)
    if (2 * pairs - own - own[:, None]).min() < -1e-9 * np.abs(pairs).max():
        return None
    return scoring.mean_diagonal(loss, pool) if np.ptp(own) else float(own[0])


def ideal(setting: Setting, pool: Measure, is_diverse: bool) -> str:
    """What would hold at the floor, in words."""
    if is_diverse:
        features = setting.loss.features(pool.on(pool.points[:_PROBED_ROWS]))
        is_linear = features and not features.error and len(features.signs) <= pool.points.shape[1]
        likeness = "have the same means" if is_linear else "are alike"
        return f"all groups{' of a section' if setting.sections else ''} {likeness}"
    one = pool.on(pool.points[:1])
    if pool.dim == 1 and setting.loss.win_rates(one.points, one) is not None:
        return "every match is even"
    if isinstance(setting.loss, MatrixLoss) and not setting.loss.costs.diagonal().any():
        return "no pair within a group has a cost"
    return "the members of each group are all alike"
