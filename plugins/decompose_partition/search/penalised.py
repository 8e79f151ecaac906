"""A search that may break constraints on its way, under penalty weights that rise and adapt."""

from typing import NamedTuple

import numpy as np

from .arrays import ROWS, Floats, Ints, Model, Neighbourhood, Penalties, Schedule
from .constraints import Constraints, Violations
from .local import LocalSearch, as_violations
from .settings import SETTINGS
from .tally import HEAVIEST

FIXED = -1.0
"""The goal of a tier whose weights do not adapt."""

_SIZES, _LOADS, _GRAPHS = range(3)
_IMPLIED_SIZES = 0.05


class Course(NamedTuple):
    """The least weight of each family of constraints, at equal steps of an anneal, and how the
    weights adapt. See `Penalties`, and `_leaning_on_quotas` for the last field."""

    sizes: tuple[float, ...] = SETTINGS.size_weights
    loads: tuple[float, ...] = SETTINGS.load_weights
    graphs: tuple[float, ...] = SETTINGS.graph_weights
    growth: float = SETTINGS.adaptation
    decay: float = SETTINGS.adaptation
    ceiling: float = HEAVIEST
    leans_on_quotas: bool = False


_USUAL = Course()


class PenalisedSearch:
    """Each constraint's weight grows while it is broken, and falls back while it is kept.

    The temperature is 1, so weights count in temperatures. The best split on the way is recorded.
    """

    def __init__(
        self,
        search: LocalSearch,
        hood: Neighbourhood,
        goals: Violations,
        course: Course = _USUAL,
    ) -> None:
        self.search, self.hood = search.restarted(search.labels), hood
        self.course = course
        model = search.constraints.model
        self.goals: Floats = np.array(goals)
        self.factors = np.where(self.goals == 0, 1.0, SETTINGS.penalty)
        self.weights, self.floors = model.weights.copy(), model.weights.copy()
        tiers, families = _tiers_and_families(search.constraints)
        self.adapting = np.flatnonzero(np.append(self.goals, FIXED)[tiers] == 0)
        self.families = families[self.adapting]
        self.base = model.weights[self.adapting]
        if course.leans_on_quotas:
            self.base = self.base * _leaning_on_quotas(model, self.adapting, self.families)
        self.tolls = np.zeros((0, 0))
        self.stiffen(1.0)
        self.scratch = self.search.scratch(len(hood.units), is_adaptive=True)
        self.interval = (
            200 + (len(hood.units) + len(self.weights) + len(model.graphs.neighbours)) // 2
        )

    def stiffen(self, progress: float, prices: Floats | None = None, held: float = 1.0) -> None:
        """Set the least weights to those for this point of an anneal, from 0 to 1.

        Args:
            progress: That point.
            prices: A transport's, in temperatures, with a line for each load column.
            held: The part of each price that falls on the excess. The rest falls on all load.
        """
        steps = np.linspace(0, 1, len(self.course.sizes))
        levels = np.exp([np.interp(progress, steps, np.log(each)) for each in self.course[:3]])
        floors = self.base * levels[self.families]
        if prices is not None:
            floors += held * np.pad(np.abs(prices.T).ravel(), (0, len(self.floors)))[self.adapting]
            tolls = self.search.constraints.low.amounts @ ((held - 1) * prices)
            self.tolls = np.vstack([tolls, np.zeros(prices.shape[1])])
        self.weights[self.adapting] *= floors / self.floors[self.adapting]
        self.floors[self.adapting] = floors

    def focus(self, hood: Neighbourhood) -> None:
        """Go on with other units."""
        fresh, kept = self.search.scratch(len(hood.units), is_adaptive=True), self.scratch
        self.hood = hood
        self.scratch = fresh._replace(best_labels=kept.best_labels, best_rank=kept.best_rank)

    def run(
        self,
        objective_weight: float,
        tries: float,
        stops_at_goals: bool = False,
        growth: float | None = None,
    ) -> None:
        """With a `growth` of its own, no weight falls back, and more tries aim at the broken."""
        rates = self.course[3:6] if growth is None else (growth, 0.0, HEAVIEST)
        penalties = Penalties(
            self.weights, self.factors, self.goals, self.floors, *rates, tolls=self.tolls
        )
        aimed = 0.12 if growth is None else 0.3
        schedule = Schedule(
            1.0, float(objective_weight), True, self.interval, aimed, stops_at_goals
        )
        # One more try ends on a tally, so that the last split is recorded too.
        tries = -(-int(tries) // self.interval) * self.interval + 1
        self.search.sweep(self.hood, schedule, tries, penalties, self.scratch)

    def anneal(
        self,
        first: float,
        last: float,
        tries: float,
        stops_at_goals: bool = False,
        follows_borders: bool = False,
    ) -> None:
        """Stiffen the constraints while the objective's weight goes from `first` to `last`."""
        for stage, progress in enumerate(np.linspace(0, 1, SETTINGS.stages).tolist()):
            if follows_borders and stage % 2:
                self.focus(self.search.neighbourhood(self.search.band(1)))
            weight = float(first ** (1 - progress) * last**progress)
            self.stiffen(progress)
            self.run(weight, tries / SETTINGS.stages, stops_at_goals)
            if self.search.should_stop() or (stops_at_goals and self.has_reached_goals):
                return
        self.run(last, tries / 8, True)
        if not self.has_reached_goals:
            self.run(last, tries / 16, True, SETTINGS.adaptation)

    @property
    def has_reached_goals(self) -> bool:
        return bool((self.scratch.best_rank[:-1] <= self.goals.clip(0) * (1 + 1e-9)).all())

    @property
    def least_violations(self) -> Violations:
        return as_violations(self.scratch.best_rank[:-1])

    def best(self) -> LocalSearch:
        return self.search.restarted(self.scratch.best_labels)


def weights_without_prices(constraints: Constraints) -> Floats:
    is_priced = _tiers_and_families(constraints)[0] == len(constraints.tiers.roles)
    return np.where(is_priced, 0.0, constraints.model.weights)


def _leaning_on_quotas(model: Model, adapting: Ints, families: Ints) -> Floats:
    """Factors that move the weight of the sizes to exact quotas that count every unit.

    A group with a girl too many and a boy too few has the right size. Under a weight on sizes it
    stays so, since either pupil who moves alone makes the size wrong.
    """
    loads, factors = model.loads, np.ones(len(adapting))
    columns = np.where(families == _SIZES, adapting % len(loads.columns), -1)
    is_quota = np.isin(np.arange(len(loads.columns)), columns) & (loads.columns["proportion"] == 0)
    is_quota &= (loads.lower == loads.upper).all(axis=0)
    is_quota[ROWS] = False
    counted = np.append(0, np.cumsum(is_quota[loads.column]))[loads.start]
    if quotas := np.diff(counted)[: len(loads.kind) - 1].min():
        factors[columns == ROWS] = _IMPLIED_SIZES
        factors[(columns > ROWS) & is_quota[columns]] = 1 + 1 / quotas
    return factors


def _tiers_and_families(constraints: Constraints) -> tuple[Ints, Ints]:
    """For each weight, its tier and its course in an anneal.

    Sums that are bounded on both sides, as sizes are, stay light for long. Single moves can then
    follow one another, and form the chains that swaps alone would not find.
    """
    model, k = constraints.model, constraints.units.k
    loads, graphs, (_, budgets, closed) = model.loads, model.graphs, model.assignments
    is_size = np.isfinite(loads.upper - loads.lower).all(axis=0) & (loads.columns["or_zero"] == 0)
    is_size[ROWS] = True
    parts = (loads.columns["tier"],) * k + (graphs.links["tier"], budgets["tier"])
    tiers = np.concatenate([*parts, graphs.connected_tier, np.zeros(len(closed), np.int64)])
    families = np.full(len(tiers), _GRAPHS)
    families[: model.first[0]] = np.tile(np.where(is_size, _SIZES, _LOADS), k)
    families[model.first[1] : model.first[2]] = _LOADS
    return tiers, families
