"""A result in words."""

import decimal
import re
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.model.notes import BOUND, kind_of
from decompose_core.model.validity import ranges
from decompose_core.registry import defaults
from decompose_core.result.checks import balance_sentences

_GROUPS_LISTED = 30
_ROWS_LISTED = 30
_COLUMNS_LISTED = 20
_COLUMNS_IN_A_TABLE = 5
_LINES_AT_ONCE = 1024
_LONGEST_CELL = 80
_LONGEST_LINE = 1_500
_OBEYED = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")
_PROVED_GAP = 1e-9
LOOSE_GAP = 0.2
_COMBINED = {"mean": "", "sum": " summed over pairs", "max": " of the worst group"}


def summarise(result: dc.Result, first: int) -> str:
    unit = "rows" if result.is_table else "points"
    solver = _name(result.config["solver"])
    origin = ", as they were given" if solver == defaults.SOLVER else f" and the solver {solver}"
    heading = (
        f"{int(result.sizes.sum()):,} {unit} in {len(result.sizes):,} groups, by the loss "
        f"{_name(result.config['loss'])}{_COMBINED[result.config['combine']]}{origin}"
    )
    error = "" if result.loss_error is None else f" ± {result.loss_error:.2g} (estimated)"
    objective = f"Objective {result.objective:.6g}{error}{_quality(result)}."
    lines = [heading, "", *_table(result, first), "", objective, *_gain(result)]
    if result.holdout is not None:
        lines.append("On fresh draws, predict scores {:.6g} ± {:.2g}.".format(*result.holdout))
    if not result.is_table:
        lines.append(f"Distance from the target: {result.infeasibility:.2g} standard deviations.")
    if not result.converged:
        lines.append(f"Not converged ({result.status}). {result.message}")
    lines += [*result.remarks(), *_checks(result), *_annotations(result, first)]
    return "\n".join(_shown(line, _LONGEST_LINE) for line in lines)


def _shown(text: str, most: int) -> str:
    """Users' text, with nothing in it that a terminal would obey."""
    text = _OBEYED.sub(lambda match: ascii(match[0])[1:-1], text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _gain(result: dc.Result) -> list[str]:
    has_loss = _name(result.config["loss"]) != defaults.NO_LOSS
    has_choice = len(result.sizes) > len(set(result.sections or [""]))
    is_scored = has_loss and has_choice and isinstance(result.labels, np.ndarray)
    return [result.compare().text()] if is_scored and result.status != dc.Status.OFF_TARGET else []


def _crossing(result: dc.Result) -> list[str]:
    """Under a matrix of similarities, how much of them lies between the groups."""
    loss, labels = result.setting.loss, result.labels
    if not isinstance(loss, dc.MatrixLoss) or loss.sign > 0 or result.config["combine"] != "sum":
        return []
    from scipy import sparse

    pairs, across, whole, strongest = 0, 0.0, 0.0, 0.0
    for first in range(0, len(labels), _LINES_AT_ONCE):
        part = sparse.coo_array(loss.costs[first : first + _LINES_AT_ONCE])
        one, other = labels[first + part.row], labels[part.col]
        counts = (first + part.row < part.col) & (part.data > 0) & (one >= 0) & (other >= 0)
        cut = part.data[counts & (one != other)]
        pairs, across, whole = pairs + len(cut), across + cut.sum(), whole + part.data[counts].sum()
        strongest = max(strongest, cut.max(initial=0.0))
    if not pairs:
        return ["No similarity crosses between groups."]
    return [
        f"Similarity that crosses between groups: {across:,.6g} of {whole:,.6g} "
        f"({_percent(across / whole)}), in {pairs:,} of the pairs. The most is {strongest:.6g}."
    ]


def _checks(result: dc.Result) -> list[str]:
    """Sizes that are kept go without saying, and so does balance, which is among the remarks."""
    count = len(result.setting.rule_set.rules)
    others = (c for c in result.checks[count:] if not c.kept or c.rule not in ("sizes", "balance"))
    shown = [*result.checks[:count], *others]
    lines = [f"  {'kept  ' if c.kept else 'broken'}  {c.rule}: {c.text}" for c in shown]
    return ["", "Rules", *lines] if shown else []


def _annotations(result: dc.Result, first: int) -> list[str]:
    """The rows that a rule has something to say of, such as those that moved."""
    lines, groups = [], _group_titles(result, first)
    tables: dict[bytes, list[str]] = {}
    for title, cells in result.annotations.items():
        tables.setdefault(((cells != "") & (result.labels >= 0)).tobytes(), []).append(title)
    for is_marked, titles in tables.items():
        rows = np.flatnonzero(np.frombuffer(is_marked, dtype=bool))
        if not rows.size or rows.size == result.sizes.sum():
            continue
        shown, ids = rows[:_ROWS_LISTED].tolist(), result.ids
        columns = {
            "row": [(ids is not None and ids[row]) or str(row + first) for row in shown],
            **{title: result.annotations[title][shown].tolist() for title in titles},
            "now in": [groups[result.labels[row]] for row in shown],
        }
        lines += ["", *_align_columns(columns, len(rows), "rows")]
    return lines


def _group_titles(result: dc.Result, first: int) -> list[str]:
    return list(result.group_names or map(str, range(first, first + len(result.sizes))))


def remarks(result: dc.Result) -> list[str]:
    found = [*_crossing(result), *result.notes]
    if skipped := result.skipped:
        found.append(f"{skipped:,} of the rows had a blank and got no group.")
    found += balance_sentences(result.balance_gaps)
    # Under a rule or in sections, it need not be the sizes that part equal rows.
    is_plain = result.is_table and not result.rules.keys() - {"sample_weight", "ids"}
    if is_plain and (parted := _count_parted_rows(result)):
        on_one_column = result.points.shape[1] == 1
        cure = " Use ties='together' to keep them." if on_one_column else ""
        found.append(f"Equal rows were parted to keep the sizes ({parted:,} tied).{cure}")
    return found


def _name(component: Any) -> str:
    return str(component["name"]) if isinstance(component, dict) else type(component).__name__


def _quality(result: dc.Result) -> str:
    if result.exact:
        return ", proved the best possible"
    if result.gap is None:
        return ""
    if result.gap >= LOOSE_GAP:
        was_tried = _name(result.config["solver"]) == defaults.PROVER["name"]
        was_tried |= BOUND in map(kind_of, result.notes)
        hint = "" if was_tried else " (prove() narrows it)"
        return f", with only a loose bound: a gap of {_percent(result.gap)}{hint}"
    if result.loss_error is not None:
        return f", and no split is below {_floor(result)}"
    if result.gap < _PROVED_GAP:
        return ", the best possible to within rounding"
    if result.is_diverse:
        reached = 100 - decimal.Decimal(_percent(result.gap).removesuffix("%"))
        return f", proved to be at least {reached:f}% of the way from a random split to the best"
    return f", with a proven gap of {_percent(result.gap)}: no split is below {_floor(result)}"


def _percent(part: float) -> str:
    """Rounded up, so that it stays true."""
    step = 10.0 ** (np.floor(np.log10(100 * part)) - 1)
    return f"{np.format_float_positional(np.ceil(100 * part / step) * step, 12, trim='-')}%"


def _floor(result: dc.Result) -> str:
    return f"{decimal.Context(6, decimal.ROUND_FLOOR).create_decimal(result.lower_bound or 0):g}"


def _table(result: dc.Result, first: int) -> list[str]:
    """Columns that do not fit beside the sizes follow in further tables."""
    groups = {"group": _group_titles(result, first)}
    beside = {
        **({"section": list(result.sections)} if result.sections else {}),
        "size": [f"{size:,}" for size in result.sizes],
        "share": [f"{share:.1%}" for share in result.shares],
        "loss": [
            f"{loss:.4g}" * bool(n)
            for loss, n in zip(result.group_losses, result.sizes, strict=True)
        ],
    }
    contents = list(_contents(result).items()) if isinstance(result.labels, np.ndarray) else []
    lines: list[str] = []
    for start in range(0, len(contents) or 1, _COLUMNS_IN_A_TABLE):
        own = dict(contents[start : start + _COLUMNS_IN_A_TABLE])
        columns = groups | ({} if start else beside) | own
        listed = {title: values[:_GROUPS_LISTED] for title, values in columns.items()}
        lines += [""] * bool(start) + _align_columns(listed, len(result.sizes), "groups")
    if contents and (more := len(_numeric(result)) - _COLUMNS_LISTED) > 0:
        lines.append(f"... and the means of {more:,} more columns")
    return lines


def _numeric(result: dc.Result) -> list[str]:
    return [name for name, cells in result.table.items() if cells.dtype != object]


def _align_columns(columns: dict[str, list[str]], total: int, unit: str) -> list[str]:
    cells = [
        [_shown(cell.replace("\n", " "), _LONGEST_CELL) for cell in (title, *values)]
        for title, values in columns.items()
    ]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    lines = ["  ".join(line) for line in zip(*padded, strict=True)]
    more = total - len(lines) + 1
    return [*lines, f"... and {more:,} more {unit}"] if more > 0 else lines


def _contents(result: dc.Result) -> dict[str, list[str]]:
    kept, k = result.labels >= 0, len(result.sizes)
    labels, weights = result.labels[kept], result.weights[kept]
    columns: dict[str, dc.Array] = {}
    for name in _numeric(result)[:_COLUMNS_LISTED]:
        values = result.table[name][kept]
        means = np.bincount(labels, weights * values, k) / np.maximum(result.shares, 1e-300)
        if name in map(str, (result.config["geo"] or ())[1:]):
            turns = weights * np.exp(1j * np.radians(values))
            sines, cosines = (np.bincount(labels, part, k) for part in (turns.imag, turns.real))
            means = np.degrees(np.arctan2(sines, cosines))
        columns[f"mean of column {name}" if name.isdecimal() else f"mean {name}"] = means
        if len(result.table) == 1:
            columns["lowest"], columns["highest"] = ranges(values, labels, k)
    return {
        title: [f"{v:.6g}" if n else "" for v, n in zip(values, result.sizes, strict=True)]
        for title, values in columns.items()
    }


def _count_parted_rows(result: dc.Result) -> int:
    """How many rows have an equal row in another group, where groups are to be similar."""
    if not isinstance(result.labels, np.ndarray) or result.is_diverse or result.is_matrix:
        return 0
    kept = result.labels >= 0
    points = result.points if kept.all() else result.points[kept]
    fingerprints = np.zeros(len(points), dtype=np.uint64)
    for column in points.T:
        bits = (column + np.float64(0)).view(np.uint64)
        fingerprints = (fingerprints ^ bits ^ (bits >> 32)) * np.uint64(0x9E3779B97F4A7C15)
    _, codes, counts = np.unique(fingerprints, return_inverse=True, return_counts=True)
    lowest, highest = ranges(result.labels[kept].astype(float), codes, len(counts))
    return int(counts[lowest < highest].sum())
