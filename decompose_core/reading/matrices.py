"""Matching a matrix of pair costs to the rows of a table."""

import difflib
import itertools
from typing import Any

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import InputError
from decompose_core.interfaces import MatrixLoss
from decompose_core.model.arrays import Array
from decompose_core.model.names import fold_name
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.costs import edge_ids, read_costs, square_size, without_columns
from decompose_core.reading.encoding import Frame
from decompose_core.reading.encoding.frame import as_raw, is_sparse, raw_text
from decompose_core.reading.naming import read_ids


def with_costs(frame: Frame, arguments: Arguments) -> tuple[Frame, Arguments, tuple[str, ...]]:
    """The table, arguments whose loss has a checked matrix in the order of its rows, and notes.

    With any other loss, the table and the arguments stay as they are.
    """
    if not isinstance(loss := arguments.loss, MatrixLoss):
        return frame, arguments, ()
    _refuse_misfits(arguments)
    given = frame.source if loss.costs is None else loss.costs
    has_table = frame.source is not given
    given, filled = registry.service("workflows").filled_matrix(given)
    size = square_size(given)
    has_table |= len(frame.keys) > size and arguments.ids is not None
    frame = frame if has_table else without_columns(size)
    ids, edges = read_ids(frame, frame.renamed(arguments.ids)), _edges(given)
    if edges and ids is None and not has_table:
        arguments = attrs.evolve(arguments, ids=(ids := edges[0]))
    orders = []
    if edges:
        order = _row_names(frame, edges[0]) if ids is None else ids
        orders = [_positions(order, edge) for edge in edges]
        ids = order
    if size != frame.length:
        raise InputError(
            f"The matrix has {size:,} lines and columns, and the table has {frame.length:,} rows. "
            "Give it one of each for every row."
        )
    first = arguments.count_from
    costs, notes = read_costs(
        given, lambda row: str(row + first if ids is None else ids[row]), orders
    )
    if is_sparse(costs) and loss.sign == 1 and costs.min() >= 0:
        notes += ("Unlisted pairs count as the nearest. If these are distances, list every pair.",)
    if arguments.choice.columns and not any(rule.reads_points for rule in arguments.rules):
        notes += ("The costs come from the matrix alone, so columns does not change the groups.",)
    return frame, attrs.evolve(arguments, loss=attrs.evolve(loss, costs=costs)), filled + notes


def _row_names(frame: Frame, edge: Array) -> Array:
    """The index, or a column of text, that holds the edge's ids. Failing that, the edge."""
    wanted, index = sorted(map(fold_name, edge)), getattr(frame.source, "index", None)
    columns = (frame.raw(key) for key in frame.keys if not frame.is_numeric(key))
    indexes = [as_raw(list(index))] if np.iterable(index) else []
    for cells in itertools.chain(indexes, columns):
        if sorted(map(fold_name, names := raw_text(cells))) == wanted:
            return names
    return edge


def refuse_without_table(arguments: Arguments) -> None:
    if isinstance(arguments.loss, MatrixLoss):
        raise InputError(
            "A matrix of pair costs is for a table in memory, not for a distribution or a "
            "cluster. Choose another loss."
        )


def _refuse_misfits(arguments: Arguments) -> None:
    if arguments.choice.diverse:
        raise InputError(
            "diverse names columns, and the costs come from a matrix. For diverse groups from "
            "distances, give the loss sign=-1."
        )
    for name, is_given in (
        ("ordered", arguments.ordered),
        ("ties='together'", arguments.ties == "together"),
        ("constraints", arguments.constraints),
    ):
        if is_given:
            raise InputError(
                f"{name} is about the values that the loss measures, and a matrix of pair costs "
                "has none. Leave it out, or use rules."
            )


def _edges(given: Any) -> tuple[Array, Array] | None:
    """The ids of a data frame's lines and columns, unless they are only its default ones."""
    if not hasattr(given, "columns"):
        return None
    both = map(edge_ids, (getattr(given, "index", ()), given.columns))
    named = [edge for edge in both if edge is not None]
    if not named:
        return None
    return named[0], named[-1]


def _positions(ids: Array, edge: Array) -> Array:
    """Where each id stands on an edge of the matrix."""
    if np.array_equal(ids, edge):
        return np.arange(len(ids))
    at, wanted = {fold_name(name): i for i, name in enumerate(edge)}, list(map(fold_name, ids))
    for names, keys, where in (
        (edge, list(map(fold_name, edge)), "matrix"),
        (ids, wanted, "table"),
    ):
        if len(last := {key: i for i, key in enumerate(keys)}) < len(keys):
            twice = next(names[i] for i, key in enumerate(keys) if last[key] != i)
            raise InputError(f"The {where} has the id {twice!r} twice. Give each row its own.")
    missing = [name for name, key in zip(ids, wanted, strict=True) if key not in at]
    spare = [edge[at[key]] for key in sorted(at.keys() - set(wanted), key=at.__getitem__)]
    if missing or spare:
        near = difflib.get_close_matches(missing[0], spare, 1) if missing else []
        raise InputError(
            "The ids on the edges of the matrix do not match the rows."
            + f" It lacks {_some(missing)}." * bool(missing)
            + f" No row has {_some(spare)}." * bool(spare)
            + (f" Is {near[0]!r} meant for {missing[0]!r}?" if near else " Make them agree.")
        )
    return np.array([at[key] for key in wanted])


def _some(names: list[str]) -> str:
    return ", ".join(map(repr, names[:5])) + f" and {len(names) - 5:,} more" * (len(names) > 5)
