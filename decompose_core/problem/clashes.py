"""Quick proofs that no split can keep the hard terms. Errors use the user's row positions."""

import heapq
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from decompose_core.arrays import Array
from decompose_core.errors import ImpossibleError, reworded
from decompose_core.problem.blocks import SLACK, Blocks
from decompose_core.problem.problem import Problem
from decompose_core.problem.rules import Rules, joined_blocks
from decompose_core.problem.sizes import Sizes
from decompose_core.problem.verdict import heaviest_block
from decompose_core.terms import Assignment, Connected, Cover, Load, Pairs, Pin
from decompose_core.terms.base import entry_rows

_CLIQUES_TRIED = 200
_MOST_ARCS = 200_000
_DROP_ONE = "Drop one of the rules, or make it soft"

Proofs = Iterator[ImpossibleError]


def refuse_clashes(problem: Problem, kept: Array) -> None:
    if error := clash(problem, kept):
        raise narrowed(problem, error, lambda fewer: clash(fewer, kept))


def clash(problem: Problem, kept: Array) -> ImpossibleError | None:
    """The first proof that is found. Each may assume that the earlier ones found nothing."""
    if error := next(_weightless_groups(problem), None):
        return error
    blocks = Blocks(problem, kept)
    if not blocks.requirements:
        return None
    kinds = (_of_blocks, _of_places, _of_pairs, _of_loads, _of_budgets, _of_covers, _of_pieces)
    return next((error for proofs in kinds for error in proofs(blocks)), None)


def narrowed(
    problem: Problem, error: ImpossibleError, proof: Callable[[Problem], ImpossibleError | None]
) -> ImpossibleError:
    """Leave out each rule in turn, for good if the rest still clash. The error names that rest."""
    needed: list[str] = []
    for position in reversed(range(len(problem.requirements()))):
        if found := proof(fewer := _without(problem, position)):
            problem, error = fewer, found
        else:
            needed.insert(0, problem.requirements()[position].name)
    if problem.ordered and not proof(attrs.evolve(problem, ordered=False)):
        needed.append("ordered")
    free = Sizes.of_shares(None, problem.k, len(problem.table))
    if problem.sizes.may_be_empty:
        free = attrs.evolve(free, upper=np.full(problem.k, len(problem.table)), may_be_empty=True)
    if found := proof(attrs.evolve(problem, sizes=free)):
        error = found
    else:
        needed.append("sizes")
    error.rules = tuple(needed or ["sizes"])
    if len(error.rules) > 1:
        reworded(error, "", f" These cannot all hold: {', '.join(error.rules)}.")
    return error


def _without(problem: Problem, position: int) -> Problem:
    """The same problem without one of its `requirements()`."""
    rules, every = problem.rules, problem.requirements()
    if (own := position - (len(every) - len(rules.requirements))) >= 0:
        others = rules.requirements[:own] + rules.requirements[own + 1 :]
        return attrs.evolve(problem, rules=attrs.evolve(rules, requirements=others))
    name = every[position].name
    ties = problem.ties and name != "ties"
    if name != "ties":
        rules = attrs.evolve(rules, **{name: getattr(Rules(), name)})
    tied = np.unique(problem.table.points[:, 0], return_inverse=True)[1] if ties else None
    blocks = joined_blocks(rules.together, tied, len(problem.table))
    return attrs.evolve(problem, rules=attrs.evolve(rules, blocks=blocks), ties=ties)


def _impossible(reason: str, cure: str, rows: Any = ()) -> ImpossibleError:
    return ImpossibleError(f"Proved impossible: {reason}. {cure}.", rows=rows)


def _weightless_groups(problem: Problem) -> Proofs:
    if problem.share_cost and (weighed := np.count_nonzero(problem.table.weights)) < problem.k:
        with np.errstate(all="ignore"):
            cost = problem.cost_of(np.zeros(1))
        if not np.isfinite(cost):
            yield _impossible(
                f"{problem.k} groups need as many rows with a weight above 0, and there are "
                f"{weighed}, so the share cost is infinite",
                "Make fewer groups, or leave share_cost out",
            )


def _of_blocks(blocks: Blocks) -> Proofs:
    counts, sizes, k = blocks.counts, blocks.problem.sizes, blocks.problem.k
    if len(counts) < np.count_nonzero(sizes.fewest_rows):
        yield _impossible(
            f"keeping rows {blocks.joined} leaves enough for only {len(counts)} of the {k} groups",
            "Make fewer groups",
        )
    if counts.max() > sizes.upper.max():
        yield _impossible(
            f"{{rows}} must stay {blocks.joined}, but no group may have more than "
            f"{sizes.upper.max()} rows",
            f"Allow larger groups, or keep fewer rows together.{size_advice(blocks.problem)}"[:-1],
            blocks.rows_of(counts.argmax()),
        )
    step = np.gcd.reduce(counts)
    lower, upper = -(-sizes.fewest_rows // step) * step, sizes.upper // step * step
    if (lower > upper).any() or not lower.sum() <= counts.sum() <= upper.sum():
        yield _impossible(
            f"no split keeps both {blocks.joined} and the sizes, as a group's rows then come in "
            f"multiples of {step}",
            f"Loosen the sizes.{size_advice(blocks.problem)}"[:-1],
        )


def size_advice(problem: Problem) -> str:
    """A sentence with bounds near the sizes into which the blocks do fit, if they seem not to."""
    sizes, counts = problem.sizes, np.bincount(problem.blocks())
    if counts.max() == 1 or len(counts) < problem.k or sizes.may_be_empty:
        return ""
    aims = (sizes.lower + sizes.upper) / 2 if sizes.shares is None else sizes.shares * counts.sum()
    filled = np.zeros(problem.k, dtype=np.int64)
    needs = [(False, -aim, group) for group, aim in enumerate(aims.tolist())]
    heapq.heapify(needs)
    for count in np.sort(counts)[::-1].tolist():
        _, need, group = needs[0]
        filled[group] += count
        heapq.heapreplace(needs, (True, need + count, group))
    if ((sizes.lower <= filled) & (filled <= sizes.upper)).all():
        return ""
    least, most = np.minimum(filled, sizes.lower), np.maximum(filled, np.ceil(aims).astype(int))
    if np.ptp(aims) == 0:
        least, most = filled.min(), filled.max()
    return (
        f" The rows that stay together fit min_size={least.tolist()} and max_size={most.tolist()} "
        "(--min-size, --max-size), with no other size argument."
    )


def _of_places(blocks: Blocks) -> Proofs:
    problem, (is_open, lines), (pins, lowest) = blocks.problem, blocks.choices, blocks.places
    sizes, by, pinned = problem.sizes, blocks.placed_by, pins >= 0
    if not by:
        return
    is_homeless = ~np.asarray(is_open.any(axis=1))[lines] | (pinned & ~is_open[lines, pins])
    if (stuck := np.flatnonzero(is_homeless | (pinned & (lowest < pins)))).size:
        rows = blocks.rows_of(stuck[0])
        reason = f"under {by}, no group is open to {{rows}}"
        if len(rows) > 1:
            reason = f"{{rows}} must stay {blocks.joined}, but under {by} no group is open to all"
        yield _impossible(reason, _DROP_ONE, rows)
    held = np.bincount(pins[pinned], blocks.counts[pinned], problem.k).astype(np.int64)
    cure = "Leave more rows free, or loosen the sizes"
    if (over := np.flatnonzero(held > sizes.upper)).size:
        count, room = held[over[0]], sizes.upper[over[0]]
        yield _impossible(f"{by} puts {count} rows in a group of at most {room}", cure)
    if np.maximum(held, sizes.fewest_rows).sum() > len(blocks.of_row):
        yield _impossible(f"{by} leaves too few rows to fill the other groups", cure)
    if sizes.by_mass and sizes.shares is not None and not problem.is_connected:
        weights = np.bincount(blocks.of_row, problem.table.weights)
        masses = np.bincount(pins[pinned], weights[pinned], problem.k)
        if (masses - sizes.shares).max() > heaviest_block(problem) + 1e-9:
            yield _impossible(f"{by} puts more weight in a group than its share allows", cure)
    if not is_open.all() and is_open.size <= _MOST_ARCS:
        free = np.bincount(lines[~pinned], blocks.counts[~pinned], len(is_open))
        if (short := int(free.sum()) - _most_placed(is_open, free, sizes.upper - held)) > 0:
            yield _impossible(
                f"the groups that {by} leaves open are {short:,} short of places", cure
            )
        wanted = (sizes.fewest_rows - held).clip(0)
        if _most_placed(is_open, free, wanted) < wanted.sum():
            yield _impossible(f"{by} leaves too few rows to fill every group", cure)


def _most_placed(is_open: Array, supplies: Array, rooms: Array) -> int:
    """The greatest flow from the lines of `is_open` to its groups."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    (count, k), (lines, groups) = is_open.shape, np.nonzero(is_open)
    source, sink = count + k, count + k + 1
    heads = np.concatenate([np.full(count, source), lines, count + np.arange(k)])
    tails = np.concatenate([np.arange(count), count + groups, np.full(k, sink)])
    capacities = np.concatenate([supplies, supplies[lines], rooms])
    capacities, heads, tails = (each.astype(np.int32) for each in (capacities, heads, tails))
    network = csr_array((capacities, (heads, tails)), shape=(sink + 1, sink + 1))
    return int(maximum_flow(network, source, sink).flow_value)


def _of_pairs(blocks: Blocks) -> Proofs:
    problem, of_row, kept = blocks.problem, blocks.of_row, blocks.kept
    cure = "Shorten that list, or make more groups"
    for members in problem.rules.apart:
        if len(members) > problem.k:
            reason = f"apart needs {len(members)} groups for {{rows}}, and there are {problem.k}"
            yield _impossible(reason, cure, kept[members])._needing(len(members))
    for _, term in blocks.hard(Pairs):
        pairs = np.column_stack([entry_rows(term.weights), term.weights.indices])
        first, second = of_row[pairs.T]
        if (same := first == second).any():
            reason = f"{{rows}} must be both {blocks.joined} and apart"
            yield _impossible(reason, _DROP_ONE, kept[pairs[same.argmax()]])
        if (same := (blocks.pins[first] == blocks.pins[second]) & (blocks.pins[first] >= 0)).any():
            reason = f"{{rows}} must be apart, but {blocks.placed_by} puts them in the same group"
            yield _impossible(reason, _DROP_ONE, kept[pairs[same.argmax()]])
    if blocks.conflicts is not None and (clique := _clique(blocks.conflicts, problem.k)):
        names = " and ".join(dict.fromkeys(name for name, _ in blocks.hard(Pairs)))
        yield _impossible(
            f"{names} needs {len(clique)} groups for {{rows}}, and there are {problem.k}",
            "Keep fewer of them apart, or make more groups",
            blocks.rows_of(clique),
        )._needing(len(clique))


def _clique(graph: Any, k: int) -> list[int]:
    """More than k nodes that are all linked, if a greedy search finds some."""
    degrees = np.diff(graph.indptr)

    def neighbours(node: int) -> Array:
        return np.asarray(graph.indices[graph.indptr[node] : graph.indptr[node + 1]])

    for start in np.argsort(-degrees, kind="stable")[:_CLIQUES_TRIED].tolist():
        clique, left = [start], neighbours(start)
        while left.size and len(clique) + left.size > k:
            clique.append(int(left[degrees[left].argmax()]))
            left = np.intersect1d(left, neighbours(clique[-1]), assume_unique=True)
        if len(clique) > k:
            return clique
    return []


def _of_loads(blocks: Blocks) -> Proofs:
    for name, load in blocks.hard(Load):
        yield from _of_load(blocks, name, load)


def _of_load(blocks: Blocks, name: str, load: Load) -> Proofs:
    k, amounts = blocks.problem.k, load.amounts
    totals, slack = amounts.sum(axis=0), SLACK * abs(amounts).sum(axis=0)
    least, most, width = load.least, load.most, len(totals)
    least = np.where(blocks.problem.sizes.can_be_empty[:, None], np.minimum(least, 0), least)
    if load.or_zero:
        least, most = np.minimum(least, 0), np.maximum(most, 0)
    is_positive = np.bincount(amounts.indices, amounts.data < 0, width) == 0

    def counted(column: int) -> tuple[str, Array]:
        rows = blocks.kept[entry_rows(amounts)[amounts.indices == column]]
        whom = "the rows" if len(rows) in (0, len(blocks.kept)) else "{rows}"
        return f"under {name}, {whom} add up to {totals[column]:,.10g}", rows

    entries = blocks.summed(amounts).tocoo()
    is_large = entries.data > (most.max(axis=0) + slack)[entries.col]
    if (large := np.flatnonzero(is_large & is_positive[entries.col])).size:
        rows = blocks.rows_of(entries.row[large[0]])
        yield _impossible(
            f"under {name}, {{rows}} {'has' if len(rows) == 1 else 'stay together and have'} "
            f"{entries.data[large[0]]:,.10g}, and no group may have more than "
            f"{most[:, entries.col[large[0]]].max():,.10g}",
            "Raise the bound",
            rows,
        )
    for column in np.flatnonzero(totals > most.sum(axis=0) + slack).tolist():
        found, rows = counted(column)
        reason = f"{found}, and {k:,} groups have room for {most[:, column].sum():,.10g}"
        room = most[:, column].max()
        needed = np.ceil((totals[column] - slack[column]) / room) if room > 0 else 0
        yield _impossible(reason, "Raise the bound, or make more groups", rows)._needing(needed)
    for column in np.flatnonzero(totals < least.sum(axis=0) - slack).tolist():
        found, rows = counted(column)
        reason = f"{found}, and {k:,} groups need {least[:, column].sum():,.10g}"
        yield _impossible(reason, "Lower the bound, or make fewer groups", rows)
    is_few = is_positive & (totals > slack) & (totals < load.least.min(axis=0) - slack)
    for column in np.flatnonzero(is_few).tolist():
        found, rows = counted(column)
        reason = f"{found}, and a group with any needs {load.least[:, column].min():,.10g}"
        yield _impossible(reason, "Lower the bound, or make the rule soft", rows)
    is_over_half = 2 * entries.data > (most.max(axis=0) + 2 * slack)[entries.col]
    halves = np.bincount(entries.col, is_over_half, width) * is_positive
    if halves.max() > k:
        yield _impossible(
            f"under {name}, {{rows}} need {int(halves.max()):,} groups, and there are {k:,}",
            "Raise the bound, or make more groups",
            blocks.rows_of(entries.row[is_over_half & (entries.col == halves.argmax())]),
        )._needing(halves.max())
    if (pins := blocks.pins[blocks.of_row]).max() >= 0:
        held = load.restricted(np.flatnonzero(pins >= 0), len(pins)).sums(pins[pins >= 0], k)
        for group, column in np.argwhere((held > most + slack) & is_positive).tolist():
            rows = counted(column)[1]
            yield _impossible(
                f"under {name}, {{rows}} have {held[group, column]:,.10g} in a group that may "
                f"have {most[group, column]:,.10g}, and {blocks.placed_by or 'k'} keeps them there",
                _DROP_ONE,
                np.intersect1d(rows, blocks.kept[pins == group]),
            )


def _of_budgets(blocks: Blocks) -> Proofs:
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
            as_blocks = blocks.summed(costs).min(axis=1).sum()
            if least < as_blocks < np.inf:
                least, whom = as_blocks, f" that keeps rows {blocks.joined}"
        if np.isfinite(least) and least - term.budget > SLACK * (np.abs(cheapest).sum() + least):
            yield _impossible(
                f"{name} allows {term.budget:,.10g}, and every split{whom} needs at least "
                f"{least:,.10g}",
                "Raise its limit, or make it soft",
            )


def _of_covers(blocks: Blocks) -> Proofs:
    room, of_row = blocks.problem.sizes.upper.max() - 1, blocks.of_row
    for name, term in blocks.hard(Cover):
        heads = entry_rows(term.graph)
        first, second = of_row[heads], of_row[term.graph.indices]
        ends = blocks.pins[first], blocks.pins[second]
        can_join = (ends[0] == ends[1]) | (np.minimum(*ends) < 0)
        if blocks.conflicts is not None and len(first):
            can_join &= blocks.conflicts[first, second] == 0
        possible = np.bincount(heads, can_join, len(of_row)).clip(max=room)
        for row in np.flatnonzero(term.least > possible).tolist():
            yield _impossible(
                f"under {name}, {{rows}} needs {term.least[row]:g} of certain others in its group, "
                f"and at most {possible[row]:g} can be there",
                _DROP_ONE,
                blocks.kept[row],
            )


def _of_pieces(blocks: Blocks) -> Proofs:
    for name, term in blocks.hard(Connected):
        pieces = term.pieces(np.zeros(len(blocks.kept), dtype=np.int64))
        counts, k, smallest = (
            np.bincount(pieces),
            blocks.problem.k,
            blocks.problem.sizes.lower.min(),
        )
        if len(counts) > k or counts.min() < smallest:
            limit = f"there are {k:,} groups" if len(counts) > k else f"a group needs {smallest:,}"
            yield _impossible(
                f"under {name}, the rows fall into {len(counts):,} pieces with no link between "
                f"them, the smallest being {{rows}}, and {limit}",
                "Link the pieces, or make the rule soft",
                blocks.kept[pieces == counts.argmin()],
            )
