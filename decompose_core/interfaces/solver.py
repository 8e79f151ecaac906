"""How a problem is solved: `init`, `step` and `finish` over an explicit state."""

import abc
import enum
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from decompose_core.interfaces.backend import Backend
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure
from decompose_core.model.targets.partitioned import Labeller
from decompose_core.model.threads import Item, Outcome


class Status(enum.StrEnum):
    """Why a run ended. The result's `message` says what to change."""

    CONVERGED = "converged"
    MAX_STEPS = "max_steps"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"
    OFF_TARGET = "off_target"
    CONSTRAINT_UNMET = "constraint_unmet"
    DIVERGED = "diverged"


@attrs.frozen(eq=False)
class StepInfo:
    """What one step reports.

    Attributes:
        objective: The objective so far. An estimate will do.
        done: True when the solver has nothing more to do.
        progress: The part of the work that is done, from 0 to 1, if it is known.
        values: Further numbers for the result's history.
        step: The number of steps so far. The driver fills it in.
        elapsed: Seconds since the run began. The driver fills it in.
    """

    objective: float
    done: bool = False
    progress: float | None = None
    values: Mapping[str, float] = attrs.field(factory=dict)
    step: int = 0
    elapsed: float = 0.0


@attrs.frozen(eq=False)
class Prices:
    """The rule that sends a row to the group k with the least cost_k(row) − prices[k].

    cost_k is φ_k − ∫ φ_k dμ_k + L(μ_k), where φ_k is the loss's potential for group k. For
    `variance` that is twice the squared distance to the group's mean.

    Attributes:
        prices: Shape (K,).
        stand_ins: Points and weights for each group, to use as μ_k in place of its rows. See
            `Features.stand_in`.
    """

    prices: Array
    stand_ins: tuple[tuple[Array, Array], ...] | None = None


@attrs.frozen(eq=False)
class Split:
    """What a solver hands back. The driver checks it, scores it and numbers its groups.

    Attributes:
        labels: The group of each row, or of each of `points`.
        points: For a distribution, the particles or the sample that was split.
        weights: The masses of `points`, equal by default.
        prices: The rule for new rows. Without one, intervals use their cuts, other similar
            groups take the cheapest group, and diverse groups have no rule.
        lower_bound: A proven bound on the objective of any valid split.
        exact: True if it is proved that no valid split is better.
        status: Set it when the solver itself knows that the run failed.
        message: What to change, if it failed.
        notes: Sentences for the summary.
        trajectory: Snapshots of the particles, shape (frames, n, d), for an animation. Particle
            i belongs to group `labels[i]`.
        labeller: For a partitioned table, a function from a `Block` to its labels, which runs
            where the rows are. `labels` is then not read.
    """

    labels: Array
    points: Array | None = None
    weights: Array | None = None
    prices: Prices | None = None
    lower_bound: float | None = None
    exact: bool = False
    status: Status | None = None
    message: str = ""
    notes: tuple[str, ...] = ()
    trajectory: Array | None = None
    labeller: Labeller | None = None


class Context(Protocol):
    """What the driver lends to a solver."""

    @property
    def rng(self) -> np.random.Generator:
        """The only source of randomness. Give each task its own, with `rng.spawn`."""

    @property
    def backend(self) -> Backend:
        """Does the pairwise sums."""

    @property
    def n_jobs(self) -> int:
        """How many threads `map` uses. The result must not depend on it."""

    @property
    def time_limit(self) -> float | None:
        """The seconds that the user allows, which a solver may spend on a better split."""

    def elapsed(self) -> float:
        """Seconds since the run began."""

    def should_stop(self) -> bool:
        """True once time is up or Ctrl-C was pressed. A long step can ask, and return early."""

    def is_interrupted(self) -> bool:
        """True once Ctrl-C was pressed. A solver with no valid split yet can ask this instead."""

    def measure(self, points: Array, weights: Array | None = None) -> Measure:
        """A measure on the run's backend. Weights are scaled to sum to 1."""

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """`function` of each item, in order, computed in threads."""

    def solve(
        self, problem: Problem, solver: Any, start: Any = None, seconds: float | None = None
    ) -> Split:
        """Run another solver (a name, mapping or instance) to its end, the limit or `seconds`."""


class Solver(abc.ABC):
    """An algorithm. The driver owns the loop, the limits, the history and the final checks."""

    handles: ClassVar[frozenset[str]] = frozenset({"table"})
    """The features of a problem that it honours; see `Problem.needs`. Others are refused."""

    def why_not(self, problem: Problem) -> str | None:
        """A reason beyond `handles` why it cannot solve this problem."""
        return None

    def priority(self, problem: Problem) -> float | None:
        """`auto` takes the highest, and never one that returns None. Built-ins use 1 to 30."""
        return None

    def choose(self, problem: Problem) -> tuple["Solver", str]:
        """The solver that does the work, and one line on why."""
        return self, ""

    @abc.abstractmethod
    def init(self, problem: Problem, start: Any, ctx: Context) -> Any:
        """The first state.

        `start` is None, or labels for a table (−1 where there is none; they may break the
        rules), or one `Target` for each group if `handles` has "start_clouds".
        """

    @abc.abstractmethod
    def step(self, problem: Problem, state: Any, ctx: Context) -> tuple[Any, StepInfo]:
        """A short piece of work."""

    @abc.abstractmethod
    def finish(self, problem: Problem, state: Any, ctx: Context) -> Split:
        """A valid split, after any number of steps. It leaves `state` fit for further steps."""

    def rounds(self, problem: Problem, count: int, ctx: Context) -> Iterator[tuple[Array, float]]:
        """Search jointly for so many valid splits, in which few pairs meet twice.

        After each step, yield the best labels, with a line for each round, and the progress from
        0 to 1. A solver that cannot do this yields nothing.
        """
        return iter(())

    def refusal(self, problem: Problem) -> str | None:
        """Why it cannot take this problem, from `handles` and `why_not`. Do not override."""
        unhandled = sorted(problem.needs.difference(self.handles))
        return f"it does not handle {', '.join(unhandled)}" if unhandled else self.why_not(problem)
