"""From flags, `--set` and config files to the keyword arguments of `dc.decompose`."""

import contextlib
import copy
import csv
import inspect
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import decompose_core as dc
from decompose_cli.console import Flags
from decompose_cli.settings.assignments import assign, read_assignments
from decompose_cli.settings.keys import check_known
from decompose_cli.settings.rules import (
    TypedNames,
    listed_rules,
    rules_from,
    shares_under_tolerance,
)

Settings = dict[str, Any]

KEYS = tuple(
    name
    for name in inspect.signature(dc.decompose).parameters
    if name not in ("target", "callback", "progress", "unknown")
)
# Each of these says how many groups there are.
COUNTS = {"k", "shares", "sizes", "group_size", "group_names"}
_COLUMN_LISTS = ("columns", "diverse", "geo", "balance", "together", "apart", "fixed")
_UNCHANGED = (
    "group_size",
    "ties",
    "scale",
    "missing",
    "loss",
    "combine",
    "solver",
    "seed",
    "time_limit",
)


def settings_from(flags: Flags, base: Mapping[str, Any] | None = None) -> Settings:
    """`base`, overridden by the flags that were given and then by `--set`.

    Per-row arguments are column names as the user typed them.
    """
    given = {key: flags.get(key) for key in _UNCHANGED}
    given |= {key: list(map(TypedNames, flags.get(key) or ())) or None for key in _COLUMN_LISTS}
    given |= {key: _counts(key, flags.get(key)) for key in ("sizes", "min_size", "max_size")}
    implied_shares = shares_under_tolerance(flags)
    given |= {
        "shares": _shares(flags.get("shares")) or implied_shares,
        "sample_weight": flags.get("weight"),
        "may_be_empty": flags.get("may_be_empty") or None,
        "ordered": flags.get("ordered") or None,
        "k": None if flags.get("k") is None else _group_counts(flags["k"]),
        "ids": flags.get("id"),
        "by": flags.get("by"),
        "group_names": _group_names(flags.get("names")),
    }
    settings = copy.deepcopy(dict(base or {}))
    settings |= {key: value for key, value in given.items() if value is not None}
    flagged = rules_from(flags)
    if rules := [*listed_rules(settings.get("rules")), *flagged]:
        settings["rules"] = rules
    if flags.get("matrix") is not None and "model" not in flags:
        settings.setdefault("loss", "precomputed")
    for path, value in read_assignments(flags.get("assignments") or ()):
        assign(settings, path, [*listed_rules(value), *flagged] if path == ["rules"] else value)
    check_known(settings, KEYS, "setting")
    _name_components(settings, flags.get("matrix") is not None)
    if "rules" in settings:
        settings["rules"] = listed_rules(settings["rules"])
    if isinstance(settings.get("k"), str):
        settings["k"] = _group_counts(settings["k"])
    return settings


def table_settings(flags: Flags, base: Mapping[str, Any] | None = None) -> Settings:
    """The settings for a table file, with the command line's defaults and guards."""
    settings = {"scale": "auto", **settings_from(flags, base)}
    is_clear = "loss" in settings or settings.get("diverse") or flags.get("draws")
    if flags.get("rounds") and not any(settings.get(key) for key in ("columns", "geo")):
        settings |= {} if is_clear else {"loss": "none"}  # The aim is only to meet new people.
    elif "group_size" in settings and not is_clear:
        raise dc.InputError(
            "--group-size needs to know what kind of group you want. For teams that each mirror "
            "the whole, add --diverse COLUMNS or --loss diversity. For groups of similar rows "
            "(the weakest together, the strongest together), add --loss variance."
        )
    for kind in ("loss", "solver"):  # A slip in a name is found before a long file is read.
        if kind in settings:
            dc.create(kind, settings[kind])
    if flags.get("matrix") and not isinstance(dc.create("loss", settings["loss"]), dc.MatrixLoss):
        raise dc.InputError("--matrix gives the cost of each pair, so it takes no other --loss.")
    for rule in settings.get("rules", ()):
        dc.create("rule", rule)
    return settings


def _group_counts(text: str) -> int | range | str:
    if text.strip().lower() == "fewest":
        return "fewest"
    with contextlib.suppress(ValueError):
        if not (ends := re.fullmatch(r"\s*(\d+)\s*(?:[-–:]|\.\.|to)\s*(\d+)\s*", text)):
            return int(text)
        if int(ends[1]) <= int(ends[2]):
            return range(int(ends[1]), int(ends[2]) + 1)
    raise dc.InputError(f"-k takes a number, a rising range such as 2-12, or fewest, not {text!r}.")


def _group_names(text: str | None) -> list[str] | None:
    if text is None:
        return None
    [names] = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [name.strip() for name in names]


def _listed(text: str, read: Callable[[str], Any], key: str, wanted: str) -> list[Any]:
    try:
        return [read(part.strip()) for part in text.split(",")]
    except (ValueError, ZeroDivisionError, OverflowError):
        raise dc.InputError(f"--{key.replace('_', '-')} takes {wanted}, not {text!r}.") from None


def _counts(key: str, text: str | None) -> list[int] | int | None:
    if text is None:
        return None
    counts = _listed(text, int, key, "whole numbers with commas between them")
    return counts[0] if len(counts) == 1 and key != "sizes" else counts


def _shares(text: str | None) -> list[float] | str | None:
    def share(part: str) -> float:
        if part.endswith("%"):
            return float(part[:-1]) / 100
        return float(Fraction(part) if "/" in part else part)

    if text in (None, "equal", "free"):
        return text
    return _listed(text or "", share, "shares", "equal, free, or proportions such as 0.2,0.8")


def _name_components(settings: Settings, has_matrix: bool) -> None:
    """Options given without a name belong to the component that would be used by default."""
    only_diverse = settings.get("diverse") and not (settings.get("columns") or settings.get("geo"))
    usual = {
        "loss": "precomputed" if has_matrix else "diversity" if only_diverse else "variance",
        "solver": "auto",
        "backend": "auto",
        "share_cost": "power",
    }
    for kind, name in usual.items():
        if isinstance(component := settings.get(kind), dict):
            component.setdefault("name", name)
