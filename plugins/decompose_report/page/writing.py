"""Putting the page together, and writing it so that a failure loses nothing."""

import base64
import decimal
import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.balance import Differences
from decompose_report.charts import charts_for
from decompose_report.charts.differences import differences
from decompose_report.charts.leagues import trade_off, win_rates
from decompose_report.files import replace
from decompose_report.gain import gain_of, variation_of
from decompose_report.page.figures import figures_of, left_out, tables_of
from decompose_report.page.roster import Roster
from decompose_report.page.rules import marked_rows, numbering_note, rules_of, share_span
from decompose_report.page.svg import drawing
from decompose_report.page.templating import asset, template
from decompose_report.subject import Subject
from decompose_report.waiting import Waiting
from decompose_report.wording import component_name

_MOST_GROUPS_PRINTED_IN_A_TABLE = 30
_FIGURES_ON_A_CARD = 6
_PROVED_GAP, _LOOSE_GAP = 1e-9, 0.2
_MOST_DOTS = 8_000
_GROUPS_IN_A_BATCH = 200


def write_page(
    result: dc.Result,
    path: str | os.PathLike[str],
    table: Mapping[str, Sequence[str]] | None,
    title: str | None,
    compare: Mapping[str, Any],
    arrivals: float | None,
    draws: Any,
    clusters: Any,
    areas: Any,
) -> None:
    if not isinstance(result, dc.Result):
        raise dc.InputError(
            f"A report needs the result of decompose or load, not a {type(result).__name__}."
        )
    if not isinstance(result.labels, np.ndarray):
        raise dc.InputError(
            "A report lists every row, so it needs a table that was split in memory. Use "
            "summary() for a partitioned table."
        )
    if table is not None and not result.is_table:
        raise dc.InputError("A distribution has no rows to list. Leave table out.")
    if not isinstance(compare, Mapping):
        raise dc.InputError('compare takes a name for each split, as in {"today": labels}.')
    content = _content(Subject(result, areas), table, title, compare, Waiting.of(result, arrivals))
    content["draws"] = None if draws is None else _draws(Subject(result), draws, clusters)
    replace(Path(path), template("page.html").generate(content), "report")


def _content(
    subject: Subject,
    table: Mapping[str, Sequence[str]] | None,
    title: str | None,
    compare: Mapping[str, Any],
    waiting: Waiting,
) -> dict[str, Any]:
    result = subject.result
    roster = Roster.of(subject, table) if result.is_table else None
    script = asset("page.js")
    groups = range(subject.k)
    figures = figures_of(subject, roster.weight_title if roster else "", waiting)
    has_table = subject.k <= _MOST_GROUPS_PRINTED_IN_A_TABLE
    rules, marked = rules_of(subject, roster), marked_rows(subject, roster) if roster else {}
    rates, has_choice = subject.win_rates, len(waiting.options) > 1
    return {
        "title": _title(subject) if title is None else str(title),
        "purpose": _purpose(subject),
        "result": result,
        "group_sizes": _group_sizes(subject, roster),
        "drawings": list(
            map(drawing, charts_for(subject, 1, _MOST_DOTS, _has_directions(subject)))
        ),
        "win_rates": rates
        and drawing(win_rates(subject, *rates, "in one league", _MOST_DOTS // 4)),
        "trade_off": has_choice and drawing(trade_off(waiting)),
        "alternatives": waiting.table() if has_choice else [],
        "picked": [option.k for option in waiting.options].index(waiting.chosen),
        "waiting_note": waiting.note(),
        "group_title": subject.group_title,
        "tables": tables_of(figures),
        "is_table_printed": has_table,
        "card_figures": figures[:_FIGURES_ON_A_CARD] if has_table else figures,
        "figures_off_cards": max(len(figures) - _FIGURES_ON_A_CARD, 0) if has_table else 0,
        "columns_left_out": left_out(subject),
        "has_spreads": any(subject.title_of(name) in subject.mirrored for name in subject.numbers),
        "gain": gain_of(subject, compare),
        "variation": variation_of(subject) if subject.k > 1 else [],
        "rules": rules,
        "marked": marked,
        "numbering_note": numbering_note(subject),
        "roster": roster,
        "members": _members(subject) if roster else [],
        "skipped": np.flatnonzero(result.labels < 0),
        "batches": [groups[i : i + _GROUPS_IN_A_BATCH] for i in groups[::_GROUPS_IN_A_BATCH]],
        "method": _method(result),
        "style": asset("page.css"),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }


def _draws(subject: Subject, draws: Any, clusters: Any) -> dict[str, Any]:
    columns = {**subject.result.rules.get("balance", {}), **subject.result.table}
    titled = {subject.title_of(name): cells for name, cells in columns.items()}
    sections = subject.result.sections
    by = sections and np.array(sections)[subject.result.labels]
    found = Differences.read(titled, draws, by, clusters)
    shown = {"drawing": drawing(differences(found)), "table": found.table()}
    return {"count": found.found.shape[1], "warnings": found.warnings, **shown}


def _has_directions(subject: Subject) -> bool:
    """Whether directions of variation would explain the groups: they must be alike in amounts."""
    if subject.result.is_matrix or component_name(subject.result.config["loss"]) == "none":
        return False
    return sum(subject.title_of(name) not in subject.mirrored for name in subject.numbers) > 1


def _title(subject: Subject) -> str:
    whole = wording.counted(len(subject.rows), "place" if subject.geo else "member")
    groups = wording.counted(subject.k, "group")
    return f"{whole if subject.result.is_table else 'A distribution'} in {groups}"


def _group_sizes(subject: Subject, roster: Roster | None) -> str:
    if roster is not None and subject.is_weighted:
        return f"with {share_span(subject)} of the {roster.weight_title}"
    sizes = subject.result.sizes
    span = wording.span(f"{sizes.min():,}", f"{sizes.max():,}")
    return f"of {span} member{'s' * int(sizes.max() > 1)}"


def _purpose(subject: Subject) -> str:
    geo = subject.named("geo")
    diverse = list(subject.columns) if subject.result.is_diverse else subject.named("diverse")
    similar = [name for name in subject.columns if name not in (*geo, *diverse)]
    aims = (
        ["gathers places that are near each other"] if geo and not subject.result.is_diverse else []
    )
    for words, names in (
        ("has members who are alike in", similar),
        ("mirrors the whole in", diverse),
    ):
        if names:
            aims.append(f"{words} {wording.listed([subject.title_of(name) for name in names])}")
    if (loss := component_name(subject.result.config["loss"])) == "none":
        return "The groups were made to keep the rules below."
    if loss == "precomputed":
        end = "low" if subject.result.config["loss"].get("sign", 1) > 0 else "high"
        return f"The pairs within each group have {end} values in the matrix."
    if not (subject.result.is_table and aims) or _has_mixed_weights(subject.result):
        return f"The groups were chosen to make the loss “{loss}” as small as possible."
    return f"Each group {', and '.join(aims)}."


def _has_mixed_weights(result: dc.Result) -> bool:
    loss = result.config["loss"]
    weights = loss.get("feature_weights") if isinstance(loss, dict) else None
    return bool(np.min(weights or 1) <= 0) and not result.is_diverse


def _members(subject: Subject) -> list[dc.Array]:
    """Each group's input rows: the highest or heaviest first, or else as they came."""
    keys = subject.line if subject.line is not None else subject.weights
    return [subject.rows[own[np.argsort(-keys[own], kind="stable")]] for own in subject.members]


def _method(result: dc.Result) -> list[str]:
    config = result.config
    loss, solver = component_name(config["loss"]), component_name(config["solver"])
    origin = f"Loss {loss}, solver {solver}, seed {config['seed']}."
    if solver == "auto":  # A run would have put its choice here.
        origin = f"The groups were given, and scored by the loss {loss}."
    found = [f"{origin} The objective is {result.objective:.8g}."]
    if config["combine"] == "sum":
        found.append("The loss is summed over all pairs that share a group.")
    elif config["combine"] == "max":
        found.append("The loss is that of the worst group.")
    if result.loss_error is not None:
        found.append(f"It is an estimate, with a standard error of {result.loss_error:.2g}.")
    if result.exact:
        found.append("It is proved that no split under these rules is better.")
    elif result.gap is not None:
        found.append(_gap(result, result.gap))
    if result.holdout is not None:
        found.append(
            "On fresh draws from the distribution, the rule that places new points has the "
            "objective {:.6g}, with a standard error of {:.2g}.".format(*result.holdout)
        )
    if config["scale"] == "standard":
        found.append("The columns were put on one scale, so that their units do not matter.")
    if config["missing"] == "impute":
        found.append("A blank counted as its column's median, or as a category of its own.")
    return [*found, *result.remarks()]


def _gap(result: dc.Result, gap: float) -> str:
    """Both numbers are rounded so that they stay true."""
    if gap < _PROVED_GAP:
        return "It is proved that no split under these rules is better, to within rounding."
    percent = decimal.Context(2, decimal.ROUND_CEILING).create_decimal(100 * gap)
    bound = decimal.Context(8, decimal.ROUND_FLOOR).create_decimal(result.lower_bound or 0)
    if not result.is_diverse:
        claim = f"no split under these rules can beat this one by more than {percent:f}%"
    elif percent < 100:
        claim = (
            f"this split gets at least {100 - percent:f}% of the way from a random split to the "
            "best possible one"
        )
    else:
        return f"It is proved only that no split has an objective below {bound:g}."
    text = f"It is proved that {claim}. No split has an objective below {bound:g}."
    return (
        text if gap < _LOOSE_GAP else f"{text} That is a cautious figure; --prove may sharpen it."
    )
