"""From the user's rows and arguments to a checked `Problem`."""

import warnings

import attrs
import numpy as np

from decompose_core import registry
from decompose_core.errors import DecomposeWarning, InputError, name_rows, with_clashing_rules
from decompose_core.interfaces import MatrixLoss, Rule
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.measure import normalised
from decompose_core.model.problem import Problem
from decompose_core.model.rules import Rules, joined_blocks
from decompose_core.model.sizes import SizeRequest, Sizes
from decompose_core.model.targets import Table
from decompose_core.reading.encoding import Encoder
from decompose_core.reading.encoding.frame import Frame, factorised
from decompose_core.reading.naming import Naming
from decompose_core.reading.per_row import PerRow, RowSets
from decompose_core.reading.rules import TableData, bind


def kept_rows(points: Array) -> Array:
    """The positions of the rows that were not skipped for a blank."""
    kept = np.flatnonzero(~np.isnan(points[:, 0]))
    if not kept.size:
        raise InputError(
            "Every row has a blank, so all were skipped. Leave out the emptiest column, or "
            "choose missing='impute' (--missing impute)."
        )
    return kept


def table_of(points: Array, weights: Array | None, kept: Array) -> Table:
    if len(kept) < len(points):
        points, weights = points[kept], None if weights is None else weights[kept]
    if weights is not None and not weights.any():
        raise InputError("Every weight is zero. Give at least one row a sample_weight above 0.")
    if weights is None or np.ptp(weights) == 0:
        return Table(points, normalised(None, len(points)))
    return Table(points, normalised(weights / weights.max(), len(points)), True)


def pose(
    bare: Problem,
    per_row: PerRow,
    rules: tuple[Rule, ...],
    data: TableData,
    sizes: Sizes | SizeRequest,
    is_lenient: bool = False,
) -> tuple[Problem, TableData]:
    """The problem with its sizes and rules, and the table as those rules saw it.

    Rules that can quickly be seen to clash are refused, unless `is_lenient`.
    """
    table, kept = bare.table, np.flatnonzero(data.kept)
    if (bare.ordered or bare.ties) and table.dim != 1:
        raise InputError(
            f"ordered and ties='together' need one numeric column, and there are {table.dim}. "
            "Name one with columns= (--columns)."
        )
    tied = np.unique(table.points[:, 0], return_inverse=True)[1] if bare.ties else None
    if isinstance(sizes, SizeRequest):
        largest_tie = 1 if tied is None else int(np.bincount(tied).max())
        sized = sizes.for_audit if is_lenient else sizes.for_table
        sizes = sized(len(table), table.is_weighted, largest_tie)
    limits.check_rows_times_groups(len(table), k := len(sizes.lower))
    shares = normalised(sizes.shares, k)
    data = attrs.evolve(data, shares=shares, is_ordered=bare.ordered, notes=list(per_row.notes))
    if isinstance(bare.loss, MatrixLoss):
        data = attrs.evolve(data, matrix=bare.loss)
    shorthand = rules_of(per_row, kept, len(data), tied)
    for codes in shorthand.balance.values():
        limits.check_categories(int(codes.max()) + 1, k)
    bound = attrs.evolve(shorthand, requirements=bind(rules, data, k))
    problem = attrs.evolve(bare, sizes=sizes, rules=bound)
    try:
        _refuse_unknown_pins(problem, kept)
        if not is_lenient:
            if clash := registry.service("clashes").find(problem, kept):
                raise with_clashing_rules(clash)
            _warn_of_heavy_rows(problem, kept)
    except InputError as error:
        notes = data.notes_of(getattr(error, "rules", ()), str(error))
        raise data.naming.reworded(error, after=notes) from None
    return problem, data


def data_of(
    frame: Frame, naming: Naming, points: Array, table: Table, encoder: Encoder
) -> TableData:
    """The table as rules see it. `pose` fills in the shares."""
    weights = table.weights
    if len(table) < len(points):
        weights = np.zeros(len(points))
        weights[kept_rows(points)] = table.weights
    return TableData(
        frame, naming, points, weights, np.ones(1), encoder.has_geo, diverse=encoder.diverse
    )


def _refuse_unknown_pins(problem: Problem, kept: Array) -> None:
    fixed = problem.rules.fixed
    if fixed is not None and (beyond := np.flatnonzero(fixed >= problem.k)).size:
        raise InputError(
            f"fixed pins {{rows}} to a group that does not exist: there are only {problem.k}. "
            "Correct the group, or make more groups.",
            rows=kept[beyond],
        )


def rules_of(per_row: PerRow, kept: Array, rows: int, tied: Array | None = None) -> Rules:
    """The rules, renumbered for the rows that were kept."""
    position = np.full(rows if per_row.together or per_row.apart else 0, -1)
    if position.size:
        position[kept] = np.arange(len(kept))

    def renumbered(sets: RowSets) -> tuple[Array, ...]:
        moved = (position[members] for _, members in sets)
        return tuple(left for members in moved if len(left := members[members >= 0]) > 1)

    together = renumbered(per_row.together)
    fixed = None if per_row.fixed is None else per_row.fixed[kept]
    return Rules(
        balance={name: factorised(text[kept])[1] for name, text in per_row.balance.items()},
        together=together,
        apart=renumbered(per_row.apart),
        fixed=fixed if fixed is not None and (fixed >= 0).any() else None,
        blocks=joined_blocks(together, tied, len(kept)),
    )


def _warn_of_heavy_rows(problem: Problem, kept: Array) -> None:
    if not problem.sizes.by_mass or problem.sizes.shares is None:
        return
    weights, shares = problem.table.weights, problem.sizes.shares
    blocks, joined = problem.rules.blocks, ""
    if blocks is not None and weights.max() <= shares.max():
        weights, joined = np.bincount(blocks, weights)[blocks], ", which must share a group,"
    if (heavy := np.flatnonzero(weights > shares.max() * (1 + 1e-9))).size:
        warnings.warn(
            f"The weight of {name_rows(kept[heavy], len(heavy))} (counting from 0){joined} is more "
            f"than a whole group's share: {weights[heavy].max():.1%} against {shares.max():.1%}. "
            "It cannot be divided, so the shares will be uneven. Make fewer groups to avoid this.",
            DecomposeWarning,
            stacklevel=2,
        )
