"""What must hold of a split, beyond its sizes."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

import attrs

from decompose_core.model.arrays import Array
from decompose_core.terms import Term


class RuleData(Protocol):
    """The table as a rule sees it: every row that the user gave, skipped ones included."""

    def __getitem__(self, name: Any) -> Array:
        """A column's raw values, in NumPy."""

    def __len__(self) -> int:
        """The number of rows."""

    def column(self, given: Any, option: str) -> Array:
        """An option's value for each row, from a column's name or from the values themselves.

        The array has one dimension. A cell may be a list.
        """

    @property
    def ids(self) -> Array | None:
        """The text by which cells refer to each row, if `ids` was given."""

    @property
    def group_names(self) -> tuple[str, ...] | None:
        """The names of the groups, if they were given."""

    @property
    def count_from(self) -> int:
        """The number of the first group in cells and sentences: 0 in Python, and 1 in files."""

    @property
    def shares(self) -> Array:
        """The share that was asked for each group. They are equal if the shares are free."""

    @property
    def kept(self) -> Array:
        """False for each row that is skipped. Terms cover those rows too, and lose them later."""

    @property
    def weights(self) -> Array:
        """Each row's part of the whole weight."""

    @property
    def points(self) -> Array:
        """The rows as the loss sees them, NaN if skipped. With `geo`, the first three columns
        are a position in space, in kilometres."""

    @property
    def places(self) -> Array:
        """The columns of `points` that say where a row is: those of `geo` if it was given, and
        otherwise all but the diverse ones, unless there are no others."""

    @property
    def has_geo(self) -> bool:
        """Whether `geo` was given."""

    @property
    def is_ordered(self) -> bool:
        """Whether `ordered` was asked for, so that a later group is a higher one."""

    def costs_to(self, rows: Any) -> Array:
        """Each row's cost to these m rows, of shape (n, m): the squared distance between their
        places, or under a matrix of pair costs, its entry times the sign."""

    def loss_of(self, rows: Any) -> float:
        """About what a group of these rows adds to the objective, as a scale for prices."""

    def name_rows(self, rows: Any) -> str:
        """The first few of these rows in words, by their ids if there are any."""

    def name_groups(self, groups: Any) -> str:
        """The first few of these groups in words, by their names if there are any."""

    def note(self, sentence: str) -> None:
        """Add a sentence to the result's notes."""


@attrs.frozen
class Check:
    """How a split fares under one rule.

    Attributes:
        rule: The rule's name.
        kept: Whether the violation is 0.
        violation: How far the split is from keeping it, in the rule's own unit.
        rows: The positions of the rows at fault.
        groups: The groups at fault, counted from 0.
        text: One sentence, with ids and group names.
    """

    rule: str
    kept: bool
    violation: float
    rows: tuple[int, ...]
    groups: tuple[int, ...]
    text: str


@attrs.frozen
class Rule(abc.ABC):
    """Says what must hold, as terms. Only `terms` is required. A rule is hard by default."""

    soft: bool = attrs.field(
        default=False,
        kw_only=True,
        metadata={"help": "Break it as little as can be found, ahead of the loss."},
    )
    price: float | None = attrs.field(
        default=None,
        kw_only=True,
        metadata={"help": "What each unit of violation adds to the objective."},
    )

    frees_sizes: ClassVar[bool] = False
    """True if, with no size argument, the groups' row counts are free under this rule."""

    @property
    def reads_points(self) -> bool:
        """True if `data.points` must hold the table's numbers even where the loss is a matrix."""
        return False

    @abc.abstractmethod
    def terms(self, data: RuleData, k: int) -> Sequence[Term]:
        """What the rule asks of a split of this table into k groups."""

    def for_sections(self, data: RuleData, sections: Sequence[Array]) -> "Sequence[Rule] | None":
        """A rule for each set of rows, to be asked about a table of those rows alone.

        It lets `by` and a choice of k read the cells once. Options with a value for each row must
        be cut down. With None, `terms` sees the whole table again for each section, with the
        other sections' rows skipped.
        """
        return None

    def describe(self, data: RuleData, labels: Array, check: Check) -> str:
        """A sentence on how the split fares. `check.text` holds a plain one."""
        return check.text

    def annotate(self, data: RuleData, labels: Array) -> Mapping[str, Array]:
        """Columns of text for the output, such as where each row was before it moved."""
        return {}
