"""Splits whose groups are each one piece, by recombining neighbours from coarse cells to rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..model import Model
from ..units import Ints, sum_by
from .cells import Level, finest, nearest_seed
from .recombination import recombine

_FINER, _WORK_A_CELL = 10, 12
_CELLS_A_GROUP, _STAGES = 80, 32
_VISITED_CELLS = _CELLS_BETWEEN_CHECKS = 1_000_000


class Schedule(NamedTuple):
    """The first and last temperature and stiffness of the loads, and the tries for each group."""

    temperatures: tuple[float, float]
    stiffness: tuple[float, float]
    tries: float


_COARSE = Schedule((0.08, 0.004), (2.0, 200.0), 500)
_SETTLED = Schedule((0.01, 0.002), (20.0, 200.0), 200)
_MIDDLE = Schedule((0.002, 0.0005), (100.0, 2000.0), 60)
_FINE = Schedule((0.002, 0.0001), (200.0, 1e6), 100)


class Contiguous:
    """Makes such splits for one problem. They come near the other rules, and an anneal follows."""

    def __init__(
        self, model: Model, labels: Ints, rng: np.random.Generator, should_stop: Callable[[], bool]
    ) -> None:
        self.units, self.rng, self.should_stop, self.work = model.units, rng, should_stop, 0.0
        self.finest, self.aims = finest(model, labels, rng)

    def split(self, given: Ints, effort: float, is_warm: bool) -> Ints:
        """The units' labels, from random seeds or, if `is_warm`, from those that are given."""
        level, k, rng = self.finest, self.units.k, self.rng
        if len(level) < k:
            return given
        labels = np.zeros(len(level), dtype=np.int64)
        if is_warm:
            labels[level.of_row] = self.units.row_labels(given)
        labels = self._without_strays(labels, rng) if is_warm else self._around_seeds(rng)
        count, schedule = _CELLS_A_GROUP * k, _SETTLED if is_warm else _COARSE
        while 1.5 * count < len(level):
            into = self._coarsened(labels, count, rng)
            coarse = np.empty(into.max() + 1, dtype=np.int64)
            coarse[into] = labels
            labels = self._annealed(level.merged(into), coarse, schedule, effort)[into]
            count, schedule = count * _FINER, _MIDDLE
        if schedule is not _MIDDLE:
            labels = self._annealed(level, labels, schedule, effort)
        labels = self._annealed(level, labels, _FINE, effort)
        return self.units.unit_labels(labels[level.of_row], rng)

    def _around_seeds(self, rng: np.random.Generator) -> Ints:
        """Each part of the graph gets seeds in proportion to its mass."""
        level, seeds = self.finest, self.finest.pin.copy()
        parts = connected_components(level.graph, directed=False)[1]
        free = self._by_weight(rng)
        free, due = free[~np.isin(free, seeds)], np.bincount(parts, level.sums[:, 0])
        for group in rng.permutation(np.flatnonzero(seeds < 0)):
            held = np.bincount(parts[seeds[seeds >= 0]], minlength=len(due))
            place = (due / (held + 1e-9))[parts[free]].argmax()
            seeds[group], free = free[place], np.delete(free, place)
        labels = np.zeros(len(level), dtype=np.int64)
        labels[seeds] = np.arange(len(seeds))
        return labels[nearest_seed(level.graph, seeds).clip(0)]

    def _without_strays(self, labels: Ints, rng: np.random.Generator) -> Ints:
        """Each group keeps its pinned or its heaviest piece, and the rest join their neighbours."""
        level, k = self.finest, self.units.k
        labels[level.pin[level.pin >= 0]] = np.flatnonzero(level.pin >= 0)
        pieces = connected_components(level.within(labels), directed=False)[1]
        weights = np.bincount(pieces, level.sums[:, 0])
        weights[pieces[level.pin[level.pin >= 0]]] = np.inf
        order, chosen = np.argsort(weights[pieces]), np.full(k, -1)
        chosen[labels[order]] = pieces[order]
        nearest = nearest_seed(level.graph, np.flatnonzero(pieces == chosen[labels]))
        return self._around_seeds(rng) if min(chosen.min(), nearest.min()) < 0 else labels[nearest]

    def _by_weight(self, rng: np.random.Generator, floor: float = 0.0) -> Ints:
        """The cells in a random order, in which heavy ones tend to come first."""
        mass = self.finest.sums[:, 0]
        return np.argsort(rng.standard_exponential(len(mass)) / (mass + floor * mass.mean()))

    def _coarsened(self, labels: Ints, count: int, rng: np.random.Generator) -> Ints:
        """About so many connected cells of similar mass, none of which crosses a border."""
        graph, pins = self.finest.within(labels), self.finest.pin
        firsts = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
        seeds = np.unique(
            np.concatenate([self._by_weight(rng, 0.5)[:count], firsts, pins[pins >= 0]])
        )
        return np.asarray(np.searchsorted(seeds, nearest_seed(graph, seeds)))

    def _annealed(self, level: Level, labels: Ints, schedule: Schedule, effort: float) -> Ints:
        k, count = self.units.k, len(level)
        sums = sum_by(labels, k, level.sums)
        spent = level.spending[:, np.arange(count), labels].sum(axis=1)
        totals = (sums, spent, sums.copy(), spent.copy())
        work, keys = np.zeros((6, count + 1), dtype=np.int64), np.zeros(count)
        tries = min(schedule.tries, max(_VISITED_CELLS / count, 4)) * effort * k
        stages = max(_STAGES, int(tries * count / k / _CELLS_BETWEEN_CHECKS))
        shape = (1 + int(tries / stages), 5 + sums.shape[1] + len(spent))
        self.work += _WORK_A_CELL * tries * 2 * count / k
        first, last = np.transpose(schedule[:2])
        for temperature, stiffness in np.geomspace(first, last, stages).tolist():
            cells, draws = level.cells(stiffness), self.rng.random(shape)
            recombine(cells, self.aims, labels, totals, temperature, stiffness, draws, work, keys)
            if self.should_stop():
                break
        return labels
