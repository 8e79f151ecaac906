"""A result for people and for programs."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.console import Flags, in_flags, say

if TYPE_CHECKING:
    from decompose_cli.arguments.columns import Columns
    from decompose_cli.files.sheet import Sheet

_ROW_NUMBERS = re.compile(
    r"\b[Rr]ows? (\d++(?:, \d++)*+)(?!( and [\d,]+ more)? \(counting from 0\))"
)
_ROW_TABLE = re.compile(r"(?m)^ *row  .*now in(\n *\d+  .*)+")
_MORE = re.compile(r"\band \d[\d,]* more\b")
_CUTS_LISTED = 30
_COLUMNS_LISTED = 30
_GROUPS_LISTED = 30
_MOST_DRAWS = 20
_ROWS_DRAWN = 200_000


def answer(flags: Flags, text: str, data: Mapping[str, Any]) -> str:
    """What goes to standard output. The text steps aside for `--json` and `--out -`."""
    text = f"{flags['title']}\n{text}" if flags.get("title") else text
    if not flags.get("json") and str(flags.get("out")) != "-":
        return text
    say(text)
    return to_json(data) if flags.get("json") else ""


def to_json(data: Any) -> str:
    return json.dumps(_plain(data), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuO":
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else repr(value)


def with_nulls(labels: np.ndarray) -> np.ndarray:
    return np.where(labels < 0, None, labels) if (labels < 0).any() else labels  # type: ignore[call-overload]


def figures(result: dc.Result, sheet: "Sheet | None" = None) -> dict[str, Any]:
    """The fields of `--json`. Labels that are not in memory are null."""
    in_memory = isinstance(result.labels, np.ndarray)
    solver = result.config["solver"]
    shown = (
        "objective",
        "loss",
        "sizes",
        "shares",
        "group_losses",
        "loss_error",
        "lower_bound",
        "gap",
    )
    more = ("exact", "infeasibility", "status", "converged", "message", "balance_gaps", "notes")
    loss = result.config["loss"]
    if result.is_matrix:  # It would be n² numbers.
        loss = {key: value for key, value in loss.items() if key != "costs"}
    return {
        **{name: getattr(result, name) for name in (*shown, *more)},
        "solver": solver["name"] if isinstance(solver, Mapping) else type(solver).__name__,
        "config": {**result.config, "loss": loss},
        "cuts": result.cuts,
        "checks": [
            attrs.asdict(check) | {"text": in_file(check.text, result, sheet)}
            for check in result.checks
        ],
        "group_names": result.group_names,
        **({"alternatives": result.alternatives} if result.alternatives else {}),
        **({"sections": result.sections} if result.sections else {}),
        "labels": with_nulls(result.labels) if in_memory else None,
    }


def summary(
    result: dc.Result, columns: "Columns | None" = None, sheet: "Sheet | None" = None
) -> str:
    """The library's summary, with groups from 1, and the figures that an organiser publishes."""
    text = in_file(result.summary(first=1), result, sheet)
    frame = columns.frame if columns else {}
    dated = [name for name, cells in frame.items() if cells.dtype.kind == "M"]
    lines = [f"{name} is given in days since 1 January 1970." for name in dated]
    lines += _cut_offs(result, bool(dated))
    if isinstance(result.labels, np.ndarray):
        lines += group_figures(result, columns)
    if result.config["loss"] == {"name": "diversity", "spread": False} and _diverse_numbers(result):
        lines.append("To make the spreads alike too, add --set loss.spread=true.")
    gap = [""] if lines and "\nRules\n" in text else []
    return "\n".join([text, *gap, *lines])


def group_figures(result: dc.Result, columns: "Columns | None") -> list[str]:
    """The totals of the weights and of each bounded amount, and how alike the groups are."""
    roles, lines = columns.roles if columns else {}, []
    for name in roles.get("total", ()):
        amounts = columns.frame[name] if columns else np.empty(0)
        if amounts.shape == result.labels.shape and amounts.dtype.kind == "f":
            lines.append(_each_total(result, name, amounts))
    return [*lines, *_totals(result, roles.get("sample_weight", ())), *_likeness(result)]


def _each_total(result: dc.Result, name: str, amounts: np.ndarray) -> str:
    kept, count = result.labels >= 0, len(result.sizes)
    totals = np.bincount(result.labels[kept], np.nan_to_num(amounts[kept]), count)
    groups = result.group_names or [f"group {g + 1}" for g in range(count)]
    each = [f"{total:,.10g} in {group}" for total, group in zip(totals, groups, strict=True)]
    return f"Total {name}: {'; '.join(each[:_GROUPS_LISTED])}{'; ..' * (count > _GROUPS_LISTED)}."


def verdict(result: dc.Result, sheet: "Sheet") -> str:
    """Each check of a split that was made elsewhere, after a count of those that fail."""
    broken = sum(not check.kept for check in result.checks)
    heading = f"Rules: {broken} of {len(result.checks)} broken" if broken else "Every rule is kept."
    lines = [heading]
    for check in result.checks:
        text, everybody = in_file(check.text, result, sheet), []
        if not check.kept and _MORE.search(text) and (check.rows or check.groups):
            text, everybody = _MORE.sub("and others", text), _everybody(check, result, sheet)
        lines.append(f"  {'kept  ' if check.kept else 'broken'}  {check.rule}: {text}")
        lines += [f"            {line}" for line in everybody]
    return "\n".join(lines)


def _everybody(check: dc.Check, result: dc.Result, sheet: "Sheet") -> list[str]:
    """All whom a broken rule concerns, group by group, where its sentence names only a few."""
    titles = result.group_names or [f"group {g + 1}" for g in range(len(result.sizes))]
    members: dict[int, list[str]] = {}
    for row in check.rows:
        name = ("" if result.ids is None else result.ids[row]) or sheet.where([row])
        members.setdefault(result.labels[row], []).append(name)
    lines = [f"In {titles[group]}: {'; '.join(members[group])}" for group in sorted(members)]
    if others := [titles[group] for group in check.groups if group not in members]:
        lines.append(f"Groups at fault: {'; '.join(others)}")
    return lines


def in_file(text: str, result: dc.Result, sheet: "Sheet | None") -> str:
    """Rows without ids go by their place in the file, and not by their position in the table."""

    def located(match: re.Match[str]) -> str:
        rows = [int(number) - 1 for number in match[1].split(", ")]
        if sheet is None or not all(0 <= row < sheet.height for row in rows):
            return match[0]
        place = sheet.where(rows)
        return place[0].upper() + place[1:] if match[0][0] == "R" else place

    def located_column(match: re.Match[str]) -> str:
        assert sheet is not None
        cells = [line.split(maxsplit=1)[0] for line in match[0].splitlines()]
        width = match[0].index("row") + len("row")
        places = [sheet.where([int(cell) - 1]).split() for cell in cells[1:]]
        firsts = [places[0][0], *(number for _, number in places)]
        lines = zip(firsts, match[0].splitlines(), strict=True)
        return "\n".join(first.rjust(width + 1) + line[width:] for first, line in lines)

    text = in_flags(text)
    if result.ids is not None or sheet is None:
        return text
    return _ROW_TABLE.sub(located_column, _ROW_NUMBERS.sub(located, text))


def _cut_offs(result: dc.Result, are_dates: bool) -> list[str]:
    if result.cuts is None or not 0 < len(result.cuts) < _CUTS_LISTED:
        return []
    digits = 10 if result.is_table else 5
    cuts = ", ".join(f"{cut:.{digits}g}" for cut in result.cuts)
    if are_dates:
        moments = np.round(result.cuts * 86_400).astype("M8[s]")
        cuts = ", ".join(str(each).replace("T", " ").removesuffix(" 00:00:00") for each in moments)
    return [f"Cut-offs: {cuts}. A newcomer on a cut-off goes above it."]


def _totals(result: dc.Result, weight: Sequence[str]) -> list[str]:
    if not weight or "sample_weight" not in result.rules:
        return []
    totals = result.shares * result.rules["sample_weight"][result.labels >= 0].sum()
    low, high = (
        f"{total:,.{0 if total >= 1000 else 2}f}" for total in (totals.min(), totals.max())
    )
    line = f"Total {weight[0]} per group: {low} to {high}"
    shares = result.config["shares"]
    if shares in (None, "free"):
        return [f"{line}."]
    wanted = 1 / len(totals) if shares == "equal" else np.array(shares) / sum(shares)
    return [f"{line}, within {np.abs(result.shares / wanted - 1).max():.2%} of the target."]


def _diverse_numbers(result: dc.Result) -> list[str]:
    if not result.is_table or len(result.sizes) < 2 or not isinstance(result.labels, np.ndarray):
        return []
    names = [*result.table] if result.is_diverse else [*map(str, result.config["diverse"] or ())]
    numeric = (name for name, values in result.table.items() if values.dtype != object)
    return [name for name in numeric if name in names or name.rpartition("[")[0] in names]


def _likeness(result: dc.Result) -> list[str]:
    """How alike the groups are in each diverse column, beside random groups."""
    if not (names := _diverse_numbers(result)):
        return []
    kept = result.weights > 0
    labels, weights = result.labels[kept], result.weights[kept]
    rng, draws = np.random.default_rng(0), min(_MOST_DRAWS, 1 + _ROWS_DRAWN // len(labels))
    shuffled = [rng.permutation(labels) for _ in range(draws)]
    lines = []
    for name in names[:_COLUMNS_LISTED]:
        values = result.table[name][kept]
        ours = _means_and_spreads(values, weights, labels)
        drawn = (_means_and_spreads(values, weights, each) for each in shuffled)
        by_lot = np.mean([each.std(axis=1) for each in drawn], axis=0)
        line = f"Mean {name} per group: {ours[0].min():.4g} to {ours[0].max():.4g}."
        if (by_lot > 1e-9 * values.std()).all() and np.ptp(values):
            means, spreads = ours.std(axis=1) / by_lot
            line += (
                f" The means vary {means:.2f} times and the spreads {spreads:.2f} times as much "
                "as in a random split."
            )
        lines.append(line)
    if len(names) > _COLUMNS_LISTED:
        lines.append(f"... and {len(names) - _COLUMNS_LISTED:,} more columns.")
    return lines


def _means_and_spreads(values: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    masses = np.bincount(labels, weights)
    is_filled, masses = masses > 0, np.where(masses > 0, masses, 1)
    means = np.bincount(labels, weights * values) / masses
    variances = np.bincount(labels, weights * (values - means[labels]) ** 2) / masses
    return np.array([means, np.sqrt(variances)])[:, is_filled]


def scaling(result: dc.Result) -> str:
    if result.is_matrix:
        return ""
    if not any(result.config[role] for role in ("columns", "diverse", "geo")):
        return "No column is measured."
    if result.config["scale"] == "standard":
        return "Scaling: each column is standardised, so that all count the same (--scale)."
    if result.config["geo"]:
        return "Scaling: none; positions are in kilometres on the globe."
    return "Scaling: none; the values are used as they are."


def comparison(result: dc.Result, name: str, labels: np.ndarray, theirs: float) -> str:
    verdict = result.compare(labels).text(f"the split in {name!r}")
    return f"{verdict} The objective is {result.objective:.6g} against {theirs:.6g}."
