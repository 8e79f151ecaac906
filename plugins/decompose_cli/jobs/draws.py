"""`--draws`: many independent splits, for a randomised experiment."""

from pathlib import Path

import attrs
import numpy as np

import decompose_core as dc
from decompose_cli.arguments.columns import FEATURES, Columns
from decompose_cli.console import Flags, say
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import Settings

_MOST_CATEGORIES = 50
_SEARCHING = ("solver", "seed", "time_limit", "max_steps")
_COUNTING = ("sizes", "group_size", "min_size", "max_size", "balance")


def make_draws(columns: Columns, arguments: Settings, delivery: Delivery, flags: Flags) -> str:
    from decompose_report import describe_balance

    sheet = columns.sheet
    clusters = None
    for column in columns.find("clusters", flags.get("clusters")):
        clusters = columns.texts.categories(column, sheet.names[column])
    draws = dc.draws(columns.frame, flags["draws"], clusters=clusters, **arguments, progress=True)
    judged = {key: value for key, value in arguments.items() if key not in _SEARCHING}
    if not isinstance(judged.get("k", 0), int):  # The draws have settled it.
        del judged["k"]
        if "by" not in judged and (names := judged.get("group_names")):
            judged["group_names"] = names[: draws[0].max() + 1]
    if clusters is not None:  # The sizes and the balance count clusters, and an audit counts rows.
        judged = {key: value for key, value in judged.items() if key not in _COUNTING}
        judged["shares"] = "free"
    first = dc.audit(columns.frame, draws[0], **judged)
    say(presenting.scaling(first))
    different = len(np.unique(draws, axis=0))
    sizes = " to ".join(f"{size:,}" for size in sorted({first.sizes.min(), first.sizes.max()}))
    parts = [
        f"{len(draws):,} draw{'s' * (len(draws) > 1)} of {first.sizes.sum():,} rows in "
        f"{len(first.sizes):,} groups of {sizes}."
        + f" {different:,} of them are different."
        * (different < len(draws))
    ]
    if clusters is not None:
        counts = (len(set(clusters[draws[0] == arm])) for arm in range(len(first.sizes)))
        parts[0] += f" The first draw's arms have {', '.join(map(str, counts))} whole clusters."
    if covariates := _covariates(columns):
        by = first.sections and np.array(first.sections)[first.labels]
        parts.append(describe_balance(covariates, draws, by=by, clusters=clusters))
    if len(first.checks) > 1:
        parts.append("In the first draw:\n" + presenting.verdict(first, sheet))
    delivery = attrs.evolve(delivery, clusters=clusters)
    delivery.deliver_several("draw", draws, [first], Path(sheet.source).name, sheet)
    data = {
        "draws": len(draws),
        "labels": presenting.with_nulls(draws),
        **{key: presenting.figures(first, sheet)[key] for key in ("group_names", "sizes")},
    }
    return presenting.answer(flags, "\n\n".join(parts), data)


def _covariates(columns: Columns) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for name in (name for role in (*FEATURES, "balance") for name in columns.roles.get(role, ())):
        values = columns.frame[name]
        if values.ndim > 1:
            found |= {f"{name}[{i}]": part for i, part in enumerate(values.T)}
        elif values.dtype.kind == "M":
            found[name] = (values - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        elif values.dtype != object or len(set(values)) <= _MOST_CATEGORIES:
            found[name] = values
    return found
