"""The table as a rule sees it."""

import functools
from collections.abc import Callable, Sized
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import InputError, reworded
from decompose_core.interfaces import MatrixLoss
from decompose_core.model.arrays import Array, in_double
from decompose_core.model.names import fold_name
from decompose_core.reading.encoding import Frame
from decompose_core.reading.encoding.frame import is_sparse
from decompose_core.reading.naming import Naming, is_column_name, raw_column
from decompose_core.reading.sections import without_section


@attrs.frozen(eq=False)
class TableData:
    """See `RuleData`. It records the columns that are read, and the notes.

    Attributes:
        diverse: Marks the columns of `points` that are to be diverse.
        columns: The raw columns that were read, whole. Every copy of the data shares them.
        positions: Where its rows stand in the user's table, if it has only some of them.
        cells_from: For each of its rows, the row of `frame` whose cells it shows.
        section: The section whose name may stand before a group's name in a cell.
        group_loss: `loss_of`, for positions in the user's table.
    """

    frame: Frame
    naming: Naming
    stored: Array = attrs.field(alias="points")
    weights: Array
    shares: Array
    has_geo: bool = False
    is_ordered: bool = False
    diverse: Array = attrs.field(factory=lambda: np.zeros(0, dtype=bool))
    matrix: MatrixLoss | None = None
    columns: dict[Any, Array] = attrs.field(factory=dict)
    notes: list[str] = attrs.field(factory=list)
    positions: Array | None = None
    cells_from: Array | None = None
    section: str | None = None
    group_loss: Callable[[Array], float] | None = None

    @functools.cached_property
    def points(self) -> Array:
        return in_double(self.stored)

    def __getitem__(self, name: Any) -> Array:
        key = self.frame.key(name := self.frame.renamed(name))
        name = name if isinstance(name, str) else int(name)
        if name not in self.columns:
            self.columns[name] = self.frame.raw(key)
        return self._shown(self.columns[name])

    def __len__(self) -> int:
        return len(self.stored)

    def column(self, given: Any, option: str) -> Array:
        given = self.frame.renamed(given)
        if is_column_name(given):
            return self[given]
        if self.positions is not None and isinstance(given, Sized) and len(given) == len(self):
            # `Rule.for_sections` has cut the values down.
            return self._with_own_names(raw_column(self.frame, option, given, len(self)))
        return self._shown(raw_column(self.frame, option, given))

    def _shown(self, cells: Array) -> Array:
        shown = cells.copy() if self.cells_from is None else cells[self.cells_from]
        return self._with_own_names(shown)

    def _with_own_names(self, cells: Array) -> Array:
        if self.section is None or self.group_names is None or cells.dtype != object:
            return cells
        names = set(map(fold_name, self.group_names))
        for row in np.flatnonzero(self.kept).tolist():
            if isinstance(cells[row], str):
                cells[row] = without_section(cells[row], self.section, names)
        return cells

    @property
    def ids(self) -> Array | None:
        ids = self.naming.ids
        return ids if ids is None or self.positions is None else ids[self.positions]

    @property
    def group_names(self) -> tuple[str, ...] | None:
        return self.naming.group_names

    @property
    def count_from(self) -> int:
        return self.naming.first_group

    @property
    def kept(self) -> Array:
        return np.asarray(~np.isnan(self.stored[:, 0]))

    @property
    def places(self) -> Array:
        if self.has_geo:
            return self.points[:, :3]
        is_mixed = self.diverse.any() and not self.diverse.all()
        return self.points[:, ~self.diverse] if is_mixed else self.points

    def costs_to(self, rows: Any) -> Array:
        from scipy.spatial.distance import cdist

        if self.matrix is not None:
            if self.has_geo:
                self.note("The rules take their distances from the matrix, and not from geo.")
            lines = self.matrix.costs[self.in_table(rows)]
            lines = lines if self.positions is None else lines[:, self.positions]
            lines = lines.toarray() if is_sparse(lines) else lines
            return np.multiply(lines.T, self.matrix.sign, dtype=np.float64, order="C")
        places = np.nan_to_num(self.places)
        return np.asarray(cdist(places, places[rows], "sqeuclidean"))

    def loss_of(self, rows: Any) -> float:
        return self.group_loss(self.in_table(rows)) if self.group_loss else 0.0

    def name_rows(self, rows: Any) -> str:
        return self.naming.name_rows(self.in_table(rows))

    def name_groups(self, groups: Any) -> str:
        return self.naming.name_groups(groups)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(str(sentence))

    def in_table(self, rows: Any) -> Array:
        """The positions of these of its rows in the user's table."""
        rows = np.asarray(rows, dtype=np.int64)
        return rows if self.positions is None else self.positions[rows]

    def locate(self, error: InputError, before: str = "") -> InputError:
        """An error about its rows, with their positions in the user's table or their ids."""
        error.rows = tuple(self.in_table(error.rows).tolist())
        return self.naming.reworded(reworded(error, "", "", Naming().name_rows), before)

    def with_groups(self, shares: Array, naming: Naming, notes: list[str]) -> "TableData":
        """The same rows, for other groups. Its notes go to `notes`."""
        return attrs.evolve(self, shares=shares, naming=naming, notes=notes)
