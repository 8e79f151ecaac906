"""Proofs from bounds on sums: of each group, or over the whole split."""

import numpy as np

import decompose_core as dc
from decompose_core.terms import Assignment, Load, Pin
from decompose_partition.clashes.blocks import SLACK, Blocks
from decompose_partition.clashes.proof import DROP_ONE, Proofs, impossible


def check_loads(blocks: Blocks) -> Proofs:
    """Each bounded sum must fit the groups, in total and block by block."""
    for name, load in blocks.hard(Load):
        yield from _check_load(blocks, name, load)


def _check_load(blocks: Blocks, name: str, load: Load) -> Proofs:
    k, amounts = blocks.problem.k, load.amounts
    totals, slack = amounts.sum(axis=0), SLACK * abs(amounts).sum(axis=0)
    least, most, width = load.least, load.most, len(totals)
    # An empty group adds up to 0, and is exempt from `least`.
    least = np.where(blocks.problem.sizes.can_be_empty[:, None], np.minimum(least, 0), least)
    if load.or_zero:
        least, most = np.minimum(least, 0), np.maximum(most, 0)
    is_positive = np.bincount(amounts.indices, amounts.data < 0, width) == 0

    def describe_total(column: int) -> tuple[str, dc.Array]:
        rows = blocks.kept[amounts.tocoo().row[amounts.indices == column]]
        whom = "the rows" if len(rows) in (0, len(blocks.kept)) else "{rows}"
        return f"under {name}, {whom} add up to {totals[column]:,.10g}", rows

    entries = blocks.sum_rows(amounts).tocoo()
    is_large = entries.data > (most.max(axis=0) + slack)[entries.col]
    if (large := np.flatnonzero(is_large & is_positive[entries.col])).size:
        rows = blocks.rows_of(entries.row[large[0]])
        yield impossible(
            f"under {name}, {{rows}} {'has' if len(rows) == 1 else 'stay together and have'} "
            f"{entries.data[large[0]]:,.10g}, and no group may have more than "
            f"{most[:, entries.col[large[0]]].max():,.10g}",
            "Raise the bound",
            rows,
        )
    for column in np.flatnonzero(totals > most.sum(axis=0) + slack).tolist():
        found, rows = describe_total(column)
        reason = f"{found}, and {k:,} groups have room for {most[:, column].sum():,.10g}"
        room = most[:, column].max()
        needed = np.ceil((totals[column] - slack[column]) / room) if room > 0 else 0
        yield impossible(reason, "Raise the bound, or make more groups", rows, needed)
    for column in np.flatnonzero(totals < least.sum(axis=0) - slack).tolist():
        found, rows = describe_total(column)
        reason = f"{found}, and {k:,} groups need {least[:, column].sum():,.10g}"
        yield impossible(reason, "Lower the bound, or make fewer groups", rows)
    is_few = is_positive & (totals > slack) & (totals < load.least.min(axis=0) - slack)
    for column in np.flatnonzero(is_few).tolist():
        found, rows = describe_total(column)
        reason = f"{found}, and a group with any needs {load.least[:, column].min():,.10g}"
        yield impossible(reason, "Lower the bound, or make the rule soft", rows)
    is_over_half = 2 * entries.data > (most.max(axis=0) + 2 * slack)[entries.col]
    halves = np.bincount(entries.col, is_over_half, width) * is_positive
    if halves.max() > k:
        yield impossible(
            f"under {name}, {{rows}} need {int(halves.max()):,} groups, and there are {k:,}",
            "Raise the bound, or make more groups",
            blocks.rows_of(entries.row[is_over_half & (entries.col == halves.argmax())]),
            halves.max(),
        )
    if (pins := blocks.pins[blocks.of_row]).max() >= 0:
        held = load.restricted(np.flatnonzero(pins >= 0), len(pins)).sums(pins[pins >= 0], k)
        for group, column in np.argwhere((held > most + slack) & is_positive).tolist():
            rows = describe_total(column)[1]
            yield impossible(
                f"under {name}, {{rows}} have {held[group, column]:,.10g} in a group that may "
                f"have {most[group, column]:,.10g}, and {blocks.placed_by or 'k'} keeps them there",
                DROP_ONE,
                np.intersect1d(rows, blocks.kept[pins == group]),
            )


def check_budgets(blocks: Blocks) -> Proofs:
    """The cheapest possible assignment must be within the budget."""
    sizes, pins = blocks.problem.sizes, blocks.pins[blocks.of_row]
    has_pins = any(blocks.hard(Pin))
    for name, term in blocks.hard(Assignment):
        costs = term.costs
        if has_pins:
            is_other = (pins[:, None] >= 0) & (pins[:, None] != np.arange(costs.shape[1]))
            costs = np.where(is_other, np.inf, costs)
        cheapest, choices = costs.min(axis=1), costs.argmin(axis=1)
        least = cheapest.sum()
        # Rows beyond the room in their cheapest group pay for their second cheapest.
        surplus = np.bincount(choices, minlength=len(sizes.upper)) - sizes.upper
        for group in np.flatnonzero(surplus > 0).tolist():
            two = np.partition(costs[choices == group], 1, axis=1)
            least += np.sort(two[:, 1] - two[:, 0])[: surplus[group]].sum()
        whom = ""
        if len(blocks.counts) < len(costs):
            as_blocks = blocks.sum_rows(costs).min(axis=1).sum()
            if least < as_blocks < np.inf:
                least, whom = as_blocks, f" that keeps rows {blocks.together}"
        if np.isfinite(least) and least - term.budget > SLACK * (np.abs(cheapest).sum() + least):
            yield impossible(
                f"{name} allows {term.budget:,.10g}, and every split{whom} needs at least "
                f"{least:,.10g}",
                "Raise its limit, or make it soft",
            )
