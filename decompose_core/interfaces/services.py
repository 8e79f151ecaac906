"""Work that the core leaves to a built-in plugin. These are not public, and may change.

The plugins fit these protocols without importing them. `registry.service` finds each one.
"""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from decompose_core.errors import ImpossibleError
from decompose_core.interfaces.engine import Engine
from decompose_core.interfaces.loss import Domain
from decompose_core.interfaces.solver import Context
from decompose_core.model import Problem
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure
from decompose_core.model.targets import Distribution, Target
from decompose_core.model.targets.partitioned import Labeller, PartitionedTable


@runtime_checkable
class Clashes(Protocol):
    """Quick proofs that no split can keep the hard rules of a table."""

    def find(self, problem: Problem, kept: Array) -> ImpossibleError | None:
        """A narrowed proof, if one is found. `kept` is each row's position in the user's table."""

    def narrow(
        self,
        problem: Problem,
        error: ImpossibleError,
        prove: Callable[[Problem], ImpossibleError | None],
    ) -> ImpossibleError:
        """The proof for as few rules as `prove` can manage with. Its `rules` names them."""

    def size_advice(self, problem: Problem) -> str:
        """A sentence with bounds that the rows that stay together would fit, or ""."""


@runtime_checkable
class Distributions(Protocol):
    """Checks a distribution before it is split, and its split afterwards."""

    def check_domain(self, domain: Domain, target: Distribution) -> None:
        """Raise an `InputError` unless a loss with this domain is finite on the target."""

    def infeasibility(self, pool: Measure, target: Target) -> float:
        """See `Result.infeasibility`."""

    def add_tail_points(self, target: Distribution, loss: Any, points: Array) -> Any:
        """Points and weights that also cover the far tails, and the old point behind each.

        None if the quantiles in `points` miss nothing.
        """

    def hold_out(
        self,
        result: Any,
        problem: Problem,
        pool: Measure,
        place: Callable[[Array], Array] | None,
        seed: int,
    ) -> Any:
        """The result with its `holdout`. It is not `converged` if there is reason to doubt it.

        `pool` holds its points, and `place` is its rule for new ones, if it has one.
        """


@runtime_checkable
class Kernels(Protocol):
    """Approximations that spare a `KernelLoss` the sum over all pairs."""

    def find_features(
        self, pairwise: Any, population: Measure, tolerance: float, max_rank: int, in_threads: Any
    ) -> Any:
        """See `Loss.features`. `in_threads(function, items)` runs the blocks of a transform."""

    def grid_for(self, formula: Any, measure: Measure) -> Measure | None:
        """A few weighted points over which the kernel sums as over the rows, if any are found."""

    def estimate(self, loss: Any, measure: Measure) -> tuple[float, float]:
        """The loss from random pairs, and its standard error."""


@runtime_checkable
class Progress(Protocol):
    """What a user sees of a long run."""

    def bar(self, enabled: bool, limit: float | None) -> Any:
        """A context that gives a function to call with each `StepInfo`."""


@runtime_checkable
class Storage(Protocol):
    """The file of a result. `fields` are the arguments of `Result`."""

    def write(self, path: Any, fields: dict[str, Any], setting: Any) -> None:
        """See `Result.save`."""

    def read(self, path: Any) -> dict[str, Any]:
        """The fields, with the setting among them."""


@runtime_checkable
class Passes(Protocol):
    """The first and the last pass over a partitioned table."""

    def survey(self, engine: Engine, rows: Any, arguments: Any) -> tuple[Any, Any, Any, Any]:
        """The `PartitionedTable`, the loss adapted to it, its encoder, and the backend."""

    def sizes(self, table: PartitionedTable, request: Any) -> Any:
        """The `Sizes` that a `SizeRequest` means for the table."""

    def score(
        self, table: PartitionedTable, labeller: Labeller, loss: Any, k: int, ctx: Context
    ) -> Any:
        """The split's `sizes`, `shares` and `firsts` (means of the first column), from its labels.

        Its `in_order(order)` gives a sample of the renumbered groups, and the result's fields.
        """


@runtime_checkable
class Workflows(Protocol):
    """Work that takes several runs, or that starts from a result. A job is a `reading.job.Job`."""

    def solve(self, job: Any) -> Any:
        """The result of a job, in sections or not, for any form of k."""

    def audit(self, target: Any, labels: Any, arguments: Any) -> Any:
        """The result of labels that were made elsewhere."""

    def evaluate(self, rows: Any, labels: Any, arguments: Any) -> float:
        """Their objective."""

    def recompute_checks(self, setting: Any, config: Any, arrays: Any) -> tuple[Any, Any]:
        """The setting with its sizes, and the checks, for a file too old to hold them."""

    def draws(self, target: Any, count: Any, arguments: Any, clusters: Any) -> Array:
        """See `decompose_core.draws`."""

    def rounds(self, target: Any, rounds: Any, arguments: Any) -> list[Any]:
        """See `decompose_core.rounds`."""

    def extend(self, result: Any, rows: Any, given: dict[str, Any]) -> Any:
        """See `Result.extend`, whose keyword arguments are `given`."""

    def prove(self, result: Any, time_limit: Any, progress: bool) -> Any:
        """See `Result.prove`."""

    def read_start(self, job: Any) -> Any:
        """The solver's `start`, from an `init` of labels, clouds or an earlier result."""

    def explain(self, job: Any, error: Exception, clock: Any) -> Exception:
        """A solver's failure, with the nearest split or the rules that clash."""

    def warn_of_names(self, frame: Any, name: str, key: Any, tagged: Any) -> None:
        """Warn if the tags of `together` or `apart` seem to name other rows."""

    def warn_of_repeats(self, ids: Array) -> None:
        """Warn if several rows have one id."""

    def filled_matrix(self, given: Any) -> tuple[Any, tuple[str, ...]]:
        """Pair costs without a column of ids or a blank triangle, and notes."""

    def describer(self, result: Any) -> Any:
        """What works out a result's summary, comparisons and other figures."""

    def predictor(self, result: Any) -> Any:
        """What places new rows in a result's groups, and has its `cuts` and `prices`."""
