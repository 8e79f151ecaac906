"""What runs on a worker: from one partition to checked blocks of points."""

import contextlib
import functools
import zlib
from collections.abc import Callable, Iterator
from typing import Any, Self

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model.threads import single_threaded_blas
from decompose_core.reading import domain
from decompose_core.reading.encoding import Encoder, Frame
from decompose_core.reading.encoding.encoder import refuse_tiny
from decompose_core.reading.encoding.fitting import standardised
from decompose_core.reading.per_row import read_weights

_BLOCK_ROWS = 65_536
_BLOCK_VALUES = 2**20
_FINGERPRINT_ROWS = 64


@attrs.frozen(eq=False)
class PartitionReader:
    """It is sent to the workers. Weights are multiplied by `unit`.

    While `needs_scales`, the points are in the columns' own units, and so are not yet checked
    against the domain of the loss.
    """

    encoder: Encoder
    weight_column: str | None
    loss: dc.Loss
    needs_scales: bool
    unit: float = 1.0

    def fit(self, means: dc.Array, variances: dc.Array, extremes: dc.Array, total: float) -> Self:
        """The reader for later passes, from the survey's moments, extreme rows and total weight."""
        refuse_tiny(self.encoder.names, extremes, each_counts=self.needs_scales)
        encoder = (
            standardised(self.encoder, means, variances) if self.needs_scales else self.encoder
        )
        return attrs.evolve(self, encoder=encoder, needs_scales=False, unit=1 / total)

    def rescale(self, points: dc.Array) -> dc.Array:
        """Points that the survey read, as this reader would give them."""
        columns = self.encoder.columns
        centres, scales = np.array([(c.centre, c.scale) for c in columns for _ in c.names]).T
        return np.asarray((points - centres) / scales)

    def check_domain(self, block: dc.Block) -> None:
        """Refuse rows on which the loss is not defined."""
        try:
            domain.check_rows(self.loss, block.points)
        except dc.InputError as error:
            raise renumbered(error, block.positions.__getitem__) from None

    @contextlib.contextmanager
    def blocks(self, rows: Any, weights: Any, first: int) -> Iterator[Iterator[dc.Block]]:
        """The rows that are not skipped, counted from `first`. Meanwhile BLAS has one thread."""
        with single_threaded_blas():
            yield self._blocks(rows, weights, first)

    def _blocks(self, rows: Any, weights: Any, first: int) -> Iterator[dc.Block]:
        if weights is not None and len(weights) != len(rows):
            raise dc.InputError(
                f"A partition has {len(rows):,} rows and {len(weights):,} weights. Partition them "
                "alike, or make the weight a column and name it."
            )
        length = len(rows)
        if length and hasattr(rows, "iloc"):  # Slices of arrays cost far less than of a frame.
            frame = Frame.of(rows)
            weights = weights if self.weight_column is None else frame[self.weight_column]
            rows = {column.key: frame[column.key] for column in self.encoder.columns}
        size = min(_BLOCK_ROWS, max(1, _BLOCK_VALUES // len(self.encoder.names)))
        for start in range(0, length, size):
            chosen = slice(start, start + size)
            given = None if weights is None else _part(weights, chosen)
            try:
                block = self._block(Frame.of(_part(rows, chosen)), given, first + start)
            except dc.InputError as error:
                raise renumbered(error, functools.partial(np.add, first + start)) from None
            if len(block):
                yield block

    def _block(self, frame: Frame, weights: Any, first: int) -> dc.Block:
        points = self.encoder.encode(frame)
        if not self.needs_scales:
            domain.check_rows(self.loss, points)
        masses = np.ones(len(points)) if weights is None else read_weights(frame, weights)
        block = dc.Block(points, masses * self.unit, np.arange(first, first + len(points)))
        is_skipped = np.isnan(points[:, 0])
        return block[~is_skipped] if is_skipped.any() else block

    def fingerprint(self, rows: Any) -> tuple[int, int]:
        """Enough to tell that a partition has changed since an earlier pass."""
        if not len(rows):
            return 0, 0
        frame = Frame.of(_part(rows, slice(None, None, -(-len(rows) // _FINGERPRINT_ROWS))))
        cells = [frame[column.key] for column in self.encoder.columns]
        numbers: dc.Array = np.array([column for column in cells if column.dtype != object])
        return len(rows), zlib.crc32(np.nan_to_num(numbers).tobytes())


def _part(rows: Any, chosen: slice) -> Any:
    if isinstance(rows, dict):
        return {key: cells[chosen] for key, cells in rows.items()}
    return rows.iloc[chosen] if hasattr(rows, "iloc") else rows[chosen]


def renumbered(error: Exception, position_of: Callable[[Any], Any]) -> Exception:
    """The same error about part of a table, with the positions in the whole of any rows."""
    if not isinstance(error, dc.InputError):
        return error
    return type(error)(error._template, rows=[position_of(np.int64(row)) for row in error.rows])
