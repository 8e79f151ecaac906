"""The lines that new rows add to a matrix of pair costs."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.model import limits
from decompose_core.reading.costs import edge_ids, read_block, read_costs, shape_of, without_columns
from decompose_core.reading.encoding.frame import Frame, is_sparse


def read_newcomers_costs(
    loss: dc.Loss, rows: Any, costs: Any, ids: dc.Array | None
) -> tuple[Any, Any]:
    """The new rows, and their lines of the matrix, which are None for any other loss.

    A line has a row's costs to the old rows, and perhaps then to the new ones. Without `costs`,
    the rows are those lines.
    """
    if not isinstance(loss, dc.MatrixLoss):
        if costs is not None:
            raise dc.InputError("costs is for groups that were made from a matrix. Leave it out.")
        return rows, None
    given, before = rows if costs is None else costs, loss.costs.shape[0]
    if len(shape := shape_of(given)) == 1 and shape[0] == before:
        is_series = hasattr(given, "to_frame") and hasattr(given, "T")
        given = given.to_frame().T if is_series else np.reshape(given, (1, -1))
        shape = (1, before)
    if len(shape) != 2 or not shape[0] or shape[1] not in (before, before + shape[0]):
        raise dc.InputError(
            "These groups were made from a matrix, so give the new rows' costs: a line for each "
            f"new row, and a column for each of the {before:,} old ones"
            f"{f', not the shape {shape}' if shape else ''}. Beside a table of the new rows, "
            "give them as costs=."
        )
    block = read_block(given, "new row {}".format, "column {}".format)
    if ids is not None and (names := edge_ids(getattr(given, "columns", ()))) is not None:
        block = block[:, _old_rows_first(names, ids, edge_ids(getattr(given, "index", ())))]
    frame = without_columns(shape[0]) if costs is None else Frame.of(rows)
    if frame.length != shape[0]:
        raise dc.InputError(
            f"costs has {shape[0]:,} lines for {frame.length:,} new rows. Give one for each."
        )
    return frame, block


def _old_rows_first(names: dc.Array, ids: dc.Array, new_ids: dc.Array | None) -> list[int]:
    at = {dc.fold_name(name): column for column, name in enumerate(names)}
    if lacking := [name for name in ids if name and dc.fold_name(name) not in at]:
        raise dc.InputError(
            f"The new rows' costs have no column for the old row {lacking[0]!r}"
            + f" and {len(lacking) - 1:,} more" * (len(lacking) > 1)
            + ". Name the columns by the old rows' ids, or give an array in their order."
        )
    old = [at[dc.fold_name(name)] if name else row for row, name in enumerate(ids)]
    if len(set(old)) < len(old):
        raise dc.InputError("The old rows' ids repeat. Give the costs as an array, in their order.")
    others = sorted(set(range(len(names))) - set(old))
    named = [] if new_ids is None else [at.get(dc.fold_name(name), -1) for name in new_ids]
    return old + (named if sorted(named) == others else others)


def with_newcomers(loss: dc.MatrixLoss, block: Any) -> tuple[dc.MatrixLoss, list[str]]:
    """The loss of the old rows and the new, from the new rows' lines of the matrix, and notes."""
    from scipy.sparse import block_array, csr_array

    old, added = loss.costs, block.shape[0]
    before = old.shape[0]
    limits.check_matrix(before + added, is_sparse(old))
    across = block[:, :before]
    across = _dense(across) if not is_sparse(old) else csr_array(across, dtype=np.float64)
    if block.shape[1] > before:
        among, found = read_costs(block[:, before:], lambda row: str(before + row))
        notes = list(found)
    else:
        among = csr_array((added, added)) if is_sparse(old) else _estimate_costs(old, across)
        taken = "they count as 0" if is_sparse(old) else "those of the most similar old rows count"
        notes = [f"No costs among the new rows were given, so {taken}."] * (added > 1)
    if is_sparse(old):
        joined = block_array([[old, across.T], [across, csr_array(among)]], format="csr")
    else:
        joined = np.empty((before + added,) * 2, dtype=old.dtype)
        joined[:before, :before], joined[before:, before:] = old, _dense(among)
        joined[before:, :before], joined[:before, before:] = across, across.T
    return attrs.evolve(loss, costs=joined), notes


def _dense(block: Any) -> dc.Array:
    return np.asarray(block.toarray() if is_sparse(block) else block)


def _estimate_costs(old: dc.Array, across: dc.Array) -> dc.Array:
    """Costs among new rows. Each is replaced by the old row whose line is most like its own."""
    gaps = np.einsum("ij,ij->i", old, old) - 2 * across.astype(old.dtype) @ old
    among = across[:, (nearest := gaps.argmin(axis=1))].astype(np.float64)
    np.fill_diagonal(among, old[nearest, nearest])
    return np.asarray((among + among.T) / 2)
