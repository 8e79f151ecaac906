"""A split in the making, with all that the compiled search needs beside it."""

import numpy as np

from .model import Model, Violations
from .moves import Moves
from .penalties import TIE, Penalties
from .sweep import Record, Stage, sweep
from .units import Floats, Ints

_NO_LIMIT, _NO_MOVES = 1 << 62, np.zeros((0, 2), dtype=np.int64)
_TRIES_BETWEEN_UPDATES = 6.0


class Walk:
    """`interval` is the work between two updates of the weights: a few tries for each unit."""

    def __init__(self, model: Model, moves: Moves, labels: Ints, rng: np.random.Generator) -> None:
        self.rng, self.count, self.at = rng, model.units.count, model.position(labels)
        self.moves, size = moves.arrays(model, self.at.labels, rng), len(self.at.labels)
        changed, is_changed = np.zeros(size + 1, np.int64), np.zeros(size, dtype=bool)
        labels, rank = self.at.labels.copy(), self.at.rank.copy()
        self.record = Record(labels, rank, changed, is_changed, np.zeros(0))
        self.interval = max(_TRIES_BETWEEN_UPDATES * self.mobile, 3.0 * len(self.at.bounds))

    @property
    def labels(self) -> Ints:
        return self.at.labels[: self.count]

    @property
    def best_labels(self) -> Ints:
        return self.record.labels[: self.count]

    @property
    def mobile(self) -> int:
        """The units that can change group without a change of the layout."""
        return int(self.moves.border[-1]) or len(self.moves.active)

    @staticmethod
    def is_within(rank: Floats, goals: Violations) -> bool:
        return bool((rank[: len(goals)] <= np.add(goals, TIE)).all())

    def has_matched(self, rank: Floats, last: int) -> bool:
        """Whether the best split is no worse than this rank, in the tiers up to `last`."""
        return (self.record.rank - rank)[: last + 1].round(9).tolist() <= [0.0] * (last + 1)

    def run(
        self,
        penalties: Penalties,
        temperature: float,
        work: float,
        most_swaps: int = _NO_LIMIT,
        forced: Ints = _NO_MOVES,
    ) -> int:
        """One call of the compiled search. It gives the number of swaps that were made."""
        seed = int(self.rng.integers(_NO_LIMIT))
        stage = Stage(float(temperature), float(work), self.interval, most_swaps, seed, forced)
        return int(sweep(self.at, self.moves, self.record, penalties.families, stage))

    def force(self, penalties: Penalties, units: Ints, groups: Ints) -> None:
        """Move each of these units to another group, whatever that costs."""
        self.run(penalties, 0.0, np.inf, len(units), np.column_stack([units, groups]))
