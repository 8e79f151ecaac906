"""`--matrix`: a file of pair costs, put in the order of the table's rows."""

import difflib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import decompose_core as dc
from decompose_cli.console import say, warn
from decompose_cli.files.matrix import Expected, Matrix, counts_rows, read_matrix
from decompose_cli.files.references import column_referred_to
from decompose_cli.files.sheet import Sheet, listing, name_key

_SQUARE = Expected(lambda lines, columns: lines == columns > 0, "be square")


def read_alone(path: Path, decimal: str | None) -> tuple[Sheet, Matrix]:
    """A matrix that comes without a table, and a table of its ids or row numbers."""
    matrix = read_matrix(path, _SQUARE, decimal)
    count = matrix.values.shape[0]
    ids = matrix.lines or matrix.columns or list(map(str, range(1, count + 1)))
    if matrix.is_edge_list and all(map(str.isdecimal, ids)):
        ids = sorted(ids, key=int)
    return Sheet(matrix.source, ["id"], pl.DataFrame({"id": ids}), np.arange(1, count + 1)), matrix


def costs_for(
    sheet: Sheet, given: Path | Matrix, id_column: int | None, decimal: str | None, is_signed: bool
) -> tuple[Any, int | None]:
    """The costs among the table's rows, and the column that the matrix's ids are from.

    `is_signed`: the user has said whether they are costs or similarities.
    """
    if isinstance(matrix := given, Path):
        rows = sheet.height
        expected = Expected(
            lambda lines, columns: lines == columns == rows,
            f"be square, with a row and a column for each of the {rows:,} rows of {sheet.source}",
            set(map(name_key, sheet.text(id_column or 0))),
        )
        matrix = _read_beside(matrix, expected, decimal)
    _describe(matrix)
    named = matrix.lines or matrix.columns
    if id_column is None and named:
        id_column = _column_of(sheet, named)
    ids = None if id_column is None else sheet.text(id_column).to_list()
    owner = sheet.source + ("" if id_column is None else f" (column {sheet.names[id_column]!r})")
    if matrix.is_edge_list:
        costs = _graph(matrix, ids or _row_numbers(matrix, sheet), owner)
        return _checked_for_gaps(costs, matrix.source, is_signed), id_column
    if not isinstance(matrix.values, np.ndarray):
        return _checked_for_gaps(matrix.values, matrix.source, is_signed), id_column
    if not named or (counts_rows(named) and _are_strangers(named, ids)):
        if given is not matrix:
            say(f"It has no ids, so its rows are taken in the order of {sheet.source}.")
        return _in_order(matrix, np.arange(sheet.height), np.arange(sheet.height)), id_column
    ids = ids or _row_numbers(matrix, sheet)
    order = [_places(matrix, edge or named, ids, owner) for edge in (matrix.lines, matrix.columns)]
    return _in_order(matrix, *order), id_column


def _read_beside(path: Path, expected: Expected, decimal: str | None) -> Matrix:
    """A square matrix of another size is read too, if its ids can show which rows differ."""
    try:
        return read_matrix(path, expected, decimal)
    except dc.InputError as error:
        try:
            matrix = read_matrix(path, _SQUARE, decimal)
        except dc.InputError:
            raise error from None
        if counts_rows(matrix.lines or matrix.columns or []) or matrix.is_edge_list:
            raise
        return matrix


def newcomers_costs(
    path: Path, saved: dc.Result, sheet: Sheet, id_column: int | None, decimal: str | None
) -> tuple[Any, int | None]:
    """A line for each new row, with its costs to the saved rows and perhaps to the new ones."""
    old, new = len(saved.labels), sheet.height
    old_ids = [str(n) for n in range(1, old + 1)] if saved.ids is None else saved.ids.tolist()
    expected = Expected(
        lambda *shape: shape in ((new, old), (new, old + new), (old + new, old + new)),
        f"have a row for each of the {new:,} new rows, and a column for each of the {old:,} saved "
        "ones",
        set(map(name_key, [*old_ids, *sheet.text(id_column or 0)])),
    )
    matrix = read_matrix(path, expected, decimal)
    _describe(matrix)
    if id_column is None and matrix.lines:
        known = set(map(name_key, old_ids))
        id_column = _column_of(sheet, [n for n in matrix.lines if name_key(n) not in known])
    new_ids = [str(n) for n in range(old + 1, old + new + 1)]
    new_ids = new_ids if id_column is None else sheet.text(id_column).to_list()
    everyone, owner = [*old_ids, *new_ids], f"the saved rows and {sheet.source}"
    if matrix.is_edge_list:
        return _graph(matrix, everyone, owner)[old:], id_column
    order = []
    edges = zip(
        (matrix.lines, matrix.columns), matrix.values.shape, (new_ids, old_ids), strict=True
    )
    for edge, length, own in edges:
        ids = everyone if length == len(everyone) else own
        is_bare = not edge or (counts_rows(edge) and _are_strangers(edge, ids))
        order.append(np.arange(length) if is_bare else _places(matrix, edge or [], ids, owner))
    return _in_order(matrix, order[0][-new:], order[1]), id_column


def _describe(matrix: Matrix) -> None:
    lines, columns = matrix.values.shape
    kind = f"an edge list of {lines:,} ids" if matrix.is_edge_list else f"{lines:,} × {columns:,}"
    edges = ", with ids" * (not matrix.is_edge_list and bool(matrix.lines or matrix.columns))
    say("\n".join([f"Read {matrix.source}: {kind}{edges}.", *matrix.notes]))


def _column_of(sheet: Sheet, ids: Sequence[str]) -> int | None:
    """Whole numbers are ids only in a column that is called so, or in the first."""
    if (column := column_referred_to(sheet, ids)) is not None:
        return column
    first = set(map(name_key, sheet.text(0)))
    return 0 if len(first) == sheet.height and first >= set(map(name_key, ids)) else None


def _are_strangers(labels: Sequence[str], ids: Sequence[str] | None) -> bool:
    return ids is None or set(map(name_key, labels)).isdisjoint(map(name_key, ids))


def _row_numbers(matrix: Matrix, sheet: Sheet) -> list[str]:
    named = matrix.lines or matrix.columns or []
    keys = set(map(name_key, named))
    if not all(map(str.isdecimal, keys)):
        raise dc.InputError(
            f"No column of {sheet.source} holds the ids of {matrix.source} "
            f"({listing(named, 3)}). Name it with --id."
        )
    first = int("0" not in keys)
    say(f"Its numbers are taken as the rows of {sheet.source}, counted from {first} (see --id).")
    return list(map(str, range(first, first + sheet.height)))


def _positions(ids: Sequence[str], owner: str) -> dict[str, int]:
    keys = list(map(name_key, ids))
    if len(at := {key: position for position, key in enumerate(keys)}) < len(keys):
        twice = ids[keys.index(Counter(keys).most_common(1)[0][0])]
        raise dc.InputError(
            f"The id {twice!r} stands more than once in {owner}, so the matrix cannot be matched "
            "to the rows. Give each row its own id."
        )
    return at


def _misfit(matrix: Matrix, unknown: list[str], lacking: list[str], owner: str) -> str:
    parts = [f"The ids of {matrix.source} do not match those of {owner}."]
    if unknown:
        parts.append(f"Only the matrix has {listing(list(map(repr, unknown)), 5)}.")
    if lacking and not matrix.is_edge_list:
        parts.append(f"It lacks {listing(list(map(repr, lacking)), 5)}.")
    near = difflib.get_close_matches(unknown[0], lacking[:20_000], n=1) if unknown else []
    cure = f"Is {unknown[0]!r} meant to be {near[0]!r}?" if near else "Make them agree."
    return " ".join([*parts, cure])


def _places(matrix: Matrix, edge: Sequence[str], ids: Sequence[str], owner: str) -> np.ndarray:
    """Where each id stands on an edge of the matrix, or −1 if an edge list does not mention it."""
    on_edge, wanted = _positions(edge, matrix.source), _positions(ids, owner)
    unknown = [edge[place] for key, place in on_edge.items() if key not in wanted]
    lacking = [ids[row] for key, row in wanted.items() if key not in on_edge]
    if unknown or (lacking and not matrix.is_edge_list):
        raise dc.InputError(_misfit(matrix, unknown, lacking, owner))
    return np.array([on_edge.get(key, -1) for key in wanted])


def _in_order(matrix: Matrix, lines: np.ndarray, columns: np.ndarray) -> np.ndarray:
    values = matrix.values
    sides = zip((lines, columns), values.shape, strict=True)
    is_in_order = all(np.array_equal(order, np.arange(length)) for order, length in sides)
    return values if is_in_order else values[np.ix_(lines, columns)]


def _graph(matrix: Matrix, ids: Sequence[str], owner: str) -> Any:
    from scipy.sparse import csr_array

    places, edges = _places(matrix, matrix.lines or [], ids, owner), matrix.values
    rows = np.argsort(places)[np.count_nonzero(places < 0) :]
    return csr_array((edges.data, (rows[edges.row], rows[edges.col])), shape=(len(ids), len(ids)))


def _checked_for_gaps(costs: Any, source: str, is_signed: bool) -> Any:
    """A list of nearly all pairs is likely to be one of distances, where 0 is far from harmless."""
    rows, entries = costs.shape[0], costs.tocoo()
    listed, pairs = int((entries.row < entries.col).sum()), rows * (rows - 1) // 2
    if listed < pairs:
        are_nearest = not is_signed and (entries.data >= 0).all()
        cure = (
            " So the unlisted pairs count as the nearest, and tend to share a group. If these are "
            "distances, list every pair, with a large distance for those out of reach. If they are "
            "similarities, add --set loss.sign=-1. To keep listed pairs apart, add "
            "--set loss.sign=1."
        )
        (warn if are_nearest or listed > 0.8 * pairs else say)(
            f"{source} lists {listed:,} of the {pairs:,} pairs of rows. The others count as 0."
            + cure * bool(are_nearest)
        )
    return costs.toarray() if 2 * listed > pairs else costs
