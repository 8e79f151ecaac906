"""Proofs from links between rows: conflicts, wanted neighbours and connectedness."""

from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.terms import Common, Connected, Cover, Pairs
from decompose_partition.clashes.blocks import Blocks
from decompose_partition.clashes.proof import DROP_ONE, Proofs, impossible

_CLIQUES_TRIED = 200


def check_pairs(blocks: Blocks) -> Proofs:
    """Rows that must be apart cannot be tied to one group, or outnumber the groups."""
    problem, of_row, kept = blocks.problem, blocks.of_row, blocks.kept
    cure = "Shorten that list, or make more groups"
    for members in problem.rules.apart:
        if len(members) > problem.k:
            reason = f"apart needs {len(members)} groups for {{rows}}, and there are {problem.k}"
            yield impossible(reason, cure, kept[members], len(members))
    for _, term in blocks.hard(Pairs):
        pairs = np.column_stack([term.weights.tocoo().row, term.weights.indices])
        first, second = of_row[pairs.T]
        if (same := first == second).any():
            reason = f"{{rows}} must be both {blocks.together} and apart"
            yield impossible(reason, DROP_ONE, kept[pairs[same.argmax()]])
        if (same := (blocks.pins[first] == blocks.pins[second]) & (blocks.pins[first] >= 0)).any():
            reason = f"{{rows}} must be apart, but {blocks.placed_by} puts them in the same group"
            yield impossible(reason, DROP_ONE, kept[pairs[same.argmax()]])
    if blocks.conflicts is not None and (clique := _greedy_clique(blocks.conflicts, problem.k)):
        names = " and ".join(dict.fromkeys(name for name, _ in blocks.hard(Pairs)))
        yield impossible(
            f"{names} needs {len(clique)} groups for {{rows}}, and there are {problem.k}",
            "Keep fewer of them apart, or make more groups",
            blocks.rows_of(clique),
            len(clique),
        )


def _greedy_clique(graph: Any, k: int) -> list[int]:
    """More than k nodes that are all linked, if a greedy search finds some."""
    degrees = np.diff(graph.indptr)

    def neighbours(node: int) -> dc.Array:
        return np.asarray(graph.indices[graph.indptr[node] : graph.indptr[node + 1]])

    for start in np.argsort(-degrees, kind="stable")[:_CLIQUES_TRIED].tolist():
        clique, left = [start], neighbours(start)
        while left.size and len(clique) + left.size > k:
            clique.append(int(left[degrees[left].argmax()]))
            left = np.intersect1d(left, neighbours(clique[-1]), assume_unique=True)
        if len(clique) > k:
            return clique
    return []


def check_covers(blocks: Blocks) -> Proofs:
    """Each row needs enough neighbours that can join it."""
    room, of_row = blocks.problem.sizes.upper.max() - 1, blocks.of_row
    for name, term in blocks.hard(Cover):
        heads = term.graph.tocoo().row
        first, second = of_row[heads], of_row[term.graph.indices]
        ends = blocks.pins[first], blocks.pins[second]
        can_join = (ends[0] == ends[1]) | (np.minimum(*ends) < 0)
        if blocks.conflicts is not None and len(first):
            can_join &= blocks.conflicts[first, second] == 0
        possible = np.bincount(heads, can_join, len(of_row)).clip(max=room)
        for row in np.flatnonzero(term.least > possible).tolist():
            yield impossible(
                f"under {name}, {{rows}} needs {term.least[row]:g} of certain others in its group, "
                f"and at most {possible[row]:g} can be there",
                DROP_ONE,
                blocks.kept[row],
            )


def check_pieces(blocks: Blocks) -> Proofs:
    """Each piece of the graph needs a group of its own, and enough rows for one."""
    for name, term in blocks.hard(Connected):
        pieces = term.pieces(np.zeros(len(blocks.kept), dtype=np.int64))
        counts, k = np.bincount(pieces), blocks.problem.k
        smallest = blocks.problem.sizes.lower.min()
        if len(counts) > k or counts.min() < smallest:
            limit = f"there are {k:,} groups" if len(counts) > k else f"a group needs {smallest:,}"
            yield impossible(
                f"under {name}, the rows fall into {len(counts):,} pieces with no link between "
                f"them, the smallest being {{rows}}, and {limit}",
                "Link the pieces, or make the rule soft",
                blocks.kept[pieces == counts.argmin()],
                len(counts) if len(counts) > k else 0,
            )


def check_common(blocks: Blocks) -> Proofs:
    """Each row needs enough values that as many rows have as the smallest group holds."""
    smallest = int(blocks.problem.sizes.lower.min())
    for name, term in blocks.hard(Common):
        is_usable = term.values.sum(axis=0) >= smallest
        if (lonely := np.flatnonzero(term.values @ is_usable < term.least)).size:
            yield impossible(
                f"under {name}, a group of at least {smallest:,} must share {term.least} of its "
                "values, and too few others have those of {rows}",
                "Add values there, allow smaller groups, or make the rule soft",
                blocks.kept[lonely],
            )
