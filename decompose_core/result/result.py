"""One result type for every solver. It is data: the service "workflows" does its methods' work."""

import functools
import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError
from decompose_core.interfaces import Check, MatrixLoss, Status
from decompose_core.model.arrays import Array
from decompose_core.model.sizes import whole_number
from decompose_core.registry import defaults
from decompose_core.result.comparison import Comparison
from decompose_core.result.setting import Setting


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Result:
    """A split, its figures, and what is needed to repeat, save and extend it.

    For a Dask collection, `points`, `weights` and `labels` are Dask arrays.

    Attributes:
        points: Shape (n, d): a table's rows in order, as the loss saw them (scaled, with a flag
            for each category; NaN if skipped), or a distribution's particles or sample.
            A float32 array of over 4,194,304 values is not copied, and this is a view of it.
        weights: Shape (n,), summing to 1.
        labels: Shape (n,), from 0 to K − 1, and −1 for a skipped row.
        shares: Each group's part of the whole weight.
        sizes: Each group's number of rows.
        group_losses: L of each group, or under "sum" the sum over its pairs. An empty one has 0.
        loss: The groups' losses as `combine` makes them one number, by default Σ p_k L(μ_k).
        objective: The loss, plus Σ R(p_k), plus what the priced rules cost.
        loss_error: The standard error of `loss` if it had to be estimated, or None.
        lower_bound: A proven bound on the objective of any valid split, or None.
        exact: True if it is proved that no valid split is better.
        infeasibility: The sliced Wasserstein distance from the pooled groups to the target, in
            standardised coordinates. It is 0 for a table.
        status: Why the run ended.
        message: What to change if it did not converge.
        history: An array over the steps for "objective", and for whatever else the solver reports.
        config: Arguments that repeat the run, with defaults filled in and `auto` resolved.
        balance_gaps: For each balanced name, the most rows by which a group misses a quota.
        notes: Sentences on how the run went, starting with why its solver was chosen.
        trajectory: For a flow, snapshots of the particles, of shape (frames, n, d).
        metadata: Plain data of your own that was given to `save`.
        checks: How the split fares under each of `rules` in order, then under `balance`,
            `together`, `apart`, `fixed`, `ties`, `ordered`, each constraint, the weights of
            connected groups, and the sizes.
        annotations: Columns of text that the rules add for each row, such as where it moved from.
        alternatives: If `k` was a range, the objective of each k that has a split.
        holdout: For a distribution, the objective of `predict` on fresh draws, and its standard
            error. None for a table, and for diverse groups, which have no `predict`.
        alternative_figures: For the same k, the "loss" and the "shares" of that split.
        setting: What the framework keeps in order to place and add rows. Its form may change.
    """

    points: Array
    weights: Array
    labels: Array
    shares: Array
    sizes: Array
    group_losses: Array
    loss: float
    objective: float
    loss_error: float | None
    lower_bound: float | None
    exact: bool
    infeasibility: float
    status: Status
    message: str
    history: Mapping[str, Array]
    config: dict[str, Any]
    balance_gaps: Mapping[str, int]
    notes: tuple[str, ...]
    trajectory: Array | None = None
    metadata: Mapping[str, Any] = attrs.field(factory=dict)
    checks: tuple[Check, ...] = ()
    annotations: Mapping[str, Array] = attrs.field(factory=dict)
    alternatives: Mapping[int, float] = attrs.field(factory=dict)
    holdout: tuple[float, float] | None = None
    alternative_figures: Mapping[int, Mapping[str, Any]] = attrs.field(factory=dict)
    setting: Setting

    @property
    def converged(self) -> bool:
        """True if the solver finished its work, with every constraint kept."""
        return self.status is Status.CONVERGED

    @property
    def is_table(self) -> bool:
        """False if a distribution was split."""
        return self.setting.is_table

    @property
    def is_matrix(self) -> bool:
        """True if the costs came from a matrix, and not from the values in `points`."""
        return isinstance(self.setting.loss, MatrixLoss)

    @property
    def ids(self) -> Array | None:
        """Each row's id as text, if `ids` was given."""
        return self.setting.rule_set.naming.ids

    @property
    def group_names(self) -> tuple[str, ...] | None:
        """Each group's name, if the groups have names."""
        return self.setting.rule_set.naming.group_names

    @property
    def sections(self) -> tuple[str, ...] | None:
        """Each group's section, if `by` was given."""
        sections = self.setting.sections
        return None if sections is None else tuple(sections.of_groups())

    @property
    def skipped(self) -> int:
        """The number of rows that got no group because of a blank."""
        return len(self.labels) - int(self.sizes.sum())

    @functools.cached_property
    def is_diverse(self) -> bool:
        """True if the loss asks for groups that each mirror the whole."""
        return bool(self._describer.is_diverse)

    @functools.cached_property
    def table(self) -> dict[str, Array]:
        """The columns that were used, by name and in their own units. Categories are text."""
        self._need_rows("table")
        return self.setting.encoder.decode(self.points)

    @property
    def rule_columns(self) -> dict[Any, Array]:
        """The columns that `rules` read, by name and as they were given."""
        return {name: cells.copy() for name, cells in self.setting.rule_set.columns.items()}

    @functools.cached_property
    def gap(self) -> float | None:
        """(objective − lower_bound) / |objective|, or None without a bound. `prove` narrows it.

        For diverse groups the divisor is a random split's expected objective less the bound.
        """
        return self._describer.gap()

    @functools.cached_property
    def prices(self) -> Array | None:
        """The groups' dual prices: `predict` picks the least cost_k(row) − prices[k].

        See `Prices` for the cost. None where `predict` has no rule, or needs more than prices.
        """
        return self._predictor.prices()

    @property
    def cuts(self) -> Array | None:
        """The K − 1 ascending cut-offs if the groups are intervals of one column, or None.

        A value equal to a cut belongs above it.
        """
        return self._predictor.cuts()

    @property
    def rules(self) -> dict[str, Any]:
        """The per-row arguments that were given, in a form that `decompose` takes."""
        per_row, rule_set = self.setting.per_row, self.setting.rule_set
        id_column = rule_set.naming.id_column
        given = {
            "sample_weight": per_row.weights,
            "balance": dict(per_row.balance) or None,
            "together": [rows.tolist() for _, rows in per_row.together if len(rows) > 1] or None,
            "apart": [rows.tolist() for _, rows in per_row.apart if len(rows) > 1] or None,
            "fixed": self._pins_as_given(),
            "rules": registry.as_config(rule_set.rules) or None,
            "ids": self.ids if id_column is None else id_column,
        }
        if sections := self.setting.sections:
            of_rows = np.append(sections.of_groups(), "")[self.labels]
            given["by"] = of_rows if sections.column is None else sections.column
        return {name: value for name, value in given.items() if value is not None}

    def _pins_as_given(self) -> Array | None:
        """Pins count the groups that were offered, of which a choice of k may have used some."""
        fixed, offered = self.setting.per_row.fixed, self.config["group_names"]
        if fixed is None or self.sections or not (offered and self.group_names):
            return fixed
        return np.array([*map(offered.index, self.group_names), -1])[fixed]

    def predict(self, rows: Any, *, costs: Any = None) -> Array:
        """Each new row's group, by the prices or cuts that balanced the groups, sizes aside.

        Under `constraints` the rule has their multipliers too, so that new rows keep them.
        Each row is placed alone, so `rules` are ignored, with a warning. `extend` keeps them.
        Under `connected` or `homes`, a row joins the group of the nearest old row, as on the map.
        If the groups came from a matrix, give the new rows' costs, as for `extend`.
        """
        return self._predictor.predict(rows, costs)

    def prove(self, time_limit: float | None = 30, *, progress: bool = False) -> "Result":
        """The same split of a table with a tighter `lower_bound`, and so a smaller `gap`.

        It ends early if the bound stops rising. Ctrl-C ends it too, with the bound so far.

        Args:
            time_limit: Seconds to stop after.
            progress: Show a bar on standard error during long work.
        """
        self._need_rows("prove")
        return registry.service("workflows").prove(self, time_limit, progress)

    def extend(
        self,
        rows: Any,
        *,
        sample_weight: Any = None,
        balance: Any = None,
        together: Any = None,
        apart: Any = None,
        fixed: Any = None,
        max_size: Any = None,
        seed: int | None = None,
        rules: Any = None,
        ids: Any = None,
        costs: Any = None,
    ) -> "Result":
        """A new result with these rows added at the end, and nobody moved.

        Groups grow towards their shares; only `max_size` is a hard cap. Columns that gave the
        first run its weights, categories, tags, ids and rules are read from the new rows too, and
        the rules hold for the joined table.

        Args:
            rows: The newcomers. If the groups came from a matrix, their `costs` will do.
            sample_weight: Their weights, needed if the first rows had weights.
            balance: Their categories, under the names of the first run.
            together: A column of tags, or lists of positions in the joined table: old rows
                first, and −1 for the last newcomer. Lists that would bind only old rows, and that
                fit the new ones, count the new rows. Lists that could mean either are refused.
            apart: Likewise.
            fixed: A group for each newcomer, or −1.
            max_size: A cap in place of that of the first run.
            seed: By default, that of the first run.
            rules: Rules for the joined table, in place of the first run's. They are needed if
                those were given arrays with a value for each row, and not columns.
            ids: The newcomers' ids.
            costs: For a matrix: a line for each newcomer, with its costs to the old rows, and
                then, if they are known, to the newcomers.
        """
        given = {name: value for name, value in locals().items() if name not in ("self", "rows")}
        self._need_rows("extend")
        return registry.service("workflows").extend(self, rows, given)

    def evaluate(self, labels: Any) -> float:
        """The objective of another split of the same points, such as the one in use today."""
        self._need_rows("evaluate")
        return float(self._describer.evaluate(labels))

    def compare(self, labels: Any = None) -> Comparison:
        """How much better this split is than another, in the measure of the summary and the report.

        Args:
            labels: Another split of the same points, such as today's. By default, the mean over
                random splits with the same sizes.
        """
        self._need_rows("compare")
        return self._describer.compare(labels)

    @property
    def has_win_rates(self) -> bool:
        """True if the loss is about matches, as the Elo losses are, and the rows are in memory."""
        return bool(self._describer.has_win_rates())

    def win_rates(self, labels: Any = None) -> Array:
        """Each row's mean chance of beating a member of its own group, itself included.

        Opponents count by their weights. A row with no group gets NaN.

        Args:
            labels: Another split of the same points, such as today's, or zeros for one league.
        """
        self._need_rows("win_rates")
        return np.asarray(self._describer.win_rates(labels))

    def density(self, group: int, at: Any) -> Array:
        """A kernel estimate of one group's density at points in the coordinates of `points`."""
        return np.asarray(self._describer.density(group, at))

    def remarks(self) -> list[str]:
        """The notes, and sentences on skipped rows, balance, and equal rows that were parted."""
        return list(self._describer.remarks())

    def summary(self, *, first: int = 0) -> str:
        """The split in a few lines of text, with groups numbered from `first`."""
        return str(self._describer.summary(whole_number("first", first, 0)))

    def plot(self, view: Any = defaults.VIEW) -> Any:
        """A picture, by a `view` such as "groups", "win-rates", "waits", "history" or "flow"."""
        component = registry.create("view", view)
        if registry.name_of("view", component) != "history":
            self._need_rows("plot")
        return component.draw(self)

    def save(
        self, path: str | os.PathLike[str], *, metadata: Mapping[str, Any] | None = None
    ) -> None:
        """Write one file that `load` opens. It holds the values of the columns that were used."""
        self._need_rows("save")
        fields = attrs.asdict(self, recurse=False)
        if isinstance(metadata, Mapping):
            fields["metadata"] = metadata
        elif metadata is not None:
            raise InputError(f"metadata must be a mapping, not {type(metadata).__name__}.")
        fields["config"] = registry.as_config(self.config)
        registry.service("storage").write(path, fields, fields.pop("setting"))

    def _need_rows(self, what: str) -> None:
        if self.setting.sample is not None:
            raise InputError(
                f"{what} does not work on a cluster, as the rows are not in memory. Write the "
                "labels out with Dask, and use predict for new rows."
            )

    @functools.cached_property
    def _predictor(self) -> Any:
        return registry.service("workflows").predictor(self)

    @functools.cached_property
    def _describer(self) -> Any:
        return registry.service("workflows").describer(self)

    def __repr__(self) -> str:
        sizes = np.array2string(self.sizes, threshold=12, separator=", ")
        return f"Result(sizes={sizes}, objective={self.objective:.6g}, status='{self.status}')"
