"""Quick proofs that no split can keep the rules. Messages use the user's row numbers."""

import numpy as np

from decompose_core.arrays import Array
from decompose_core.errors import ImpossibleError
from decompose_core.problem.problem import Problem


def refuse_clashes(problem: Problem, kept: Array) -> None:
    rules = problem.rules
    _refuse_weightless_groups(problem)
    if rules.blocks is None and rules.fixed is None and not rules.apart:
        return
    blocks = np.arange(len(kept)) if rules.blocks is None else rules.blocks
    _refuse_blocks(problem, blocks, kept)
    pins = _pins_by_block(problem, blocks, kept)[blocks]
    _refuse_pins(problem, pins, blocks)
    for members in rules.apart:
        if len(members) > problem.k:
            raise _impossible(
                f"apart needs {len(members)} groups for {{rows}}, and there are {problem.k}",
                "Shorten that list, or make more groups",
                kept[members],
            )
        if (same := _repeated(blocks[members])).any():
            reason = f"{{rows}} must be both {_joined_by(problem)} and apart"
            raise _impossible(reason, "Drop one of the two rules", kept[members[same]])
        if (same := _repeated(pins[members]) & (pins[members] >= 0)).any():
            reason = "{rows} must be apart, but are fixed to the same group"
            raise _impossible(reason, "Drop one of the two rules", kept[members[same]])


def _impossible(reason: str, cure: str, rows: Array | None = None) -> ImpossibleError:
    return ImpossibleError(
        f"Proved impossible: {reason}. {cure}.", rows=() if rows is None else rows
    )


def _joined_by(problem: Problem) -> str:
    return "together (equal values count)" if problem.ties else "together"


def _repeated(values: Array) -> Array:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(counts[codes] > 1)


def _refuse_weightless_groups(problem: Problem) -> None:
    if (
        problem.share_cost is None
        or (weighed := np.count_nonzero(problem.table.weights)) >= problem.k
    ):
        return
    with np.errstate(all="ignore"):
        if not np.isfinite(problem.cost_of(np.zeros(1))):
            raise _impossible(
                f"{problem.k} groups need as many rows with a weight above 0, and there are "
                f"{weighed}, so the share cost is infinite",
                "Make fewer groups, or leave share_cost out",
            )


def _refuse_blocks(problem: Problem, blocks: Array, kept: Array) -> None:
    counts = np.bincount(blocks)
    if counts.max() > problem.sizes.upper.max():
        raise _impossible(
            f"{{rows}} must stay {_joined_by(problem)}, but no group may have more than "
            f"{problem.sizes.upper.max()} rows",
            "Allow larger groups, or keep fewer rows together",
            kept[blocks == counts.argmax()],
        )
    if len(counts) < problem.k:
        raise _impossible(
            f"keeping rows {_joined_by(problem)} leaves enough for only {len(counts)} of the "
            f"{problem.k} groups",
            "Make fewer groups",
        )


def _pins_by_block(problem: Problem, blocks: Array, kept: Array) -> Array:
    pins = np.full(blocks.max() + 1, -1)
    if (fixed := problem.rules.fixed) is None:
        return pins
    np.maximum.at(pins, blocks, fixed)
    if (torn := np.flatnonzero((fixed >= 0) & (fixed != pins[blocks]))).size:
        raise _impossible(
            f"{{rows}} must stay {_joined_by(problem)}, but are fixed to different groups",
            "Drop one of the two rules",
            kept[(blocks == blocks[torn[0]]) & (fixed >= 0)],
        )
    return pins


def _refuse_pins(problem: Problem, pins: Array, blocks: Array) -> None:
    sizes, pinned = problem.sizes, pins >= 0
    counts = np.bincount(pins[pinned], minlength=problem.k)
    cure = "Pin fewer rows, or loosen the sizes"
    if (over := np.flatnonzero(counts > sizes.upper)).size:
        held, room = counts[over[0]], sizes.upper[over[0]]
        raise _impossible(f"fixed puts {held} rows in a group of at most {room}", cure)
    if np.maximum(counts, sizes.lower).sum() > len(pins):
        raise _impossible("fixed leaves too few rows to fill the other groups", cure)
    if sizes.by_mass and sizes.shares is not None:
        weights = problem.table.weights
        masses = np.bincount(pins[pinned], weights[pinned], minlength=problem.k)
        if (masses - sizes.shares).max() > np.bincount(blocks, weights).max() + 1e-9:
            raise _impossible("fixed puts more weight in a group than its share allows", cure)
