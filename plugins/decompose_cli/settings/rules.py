"""The rules that flags and `--rules` files ask for, as the mappings that the library takes."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

import decompose_core as dc
from decompose_cli.console import Flags
from decompose_cli.settings.toml_file import read_toml

Rule = dict[str, Any]

RULE_FLAGS = (
    *("rules", "friends", "avoid", "allowed", "cap", "previous", "max_moves"),
    *("connected", "neighbours", "homes", "common", "tolerance", "max_jump", "smooth"),
)
MAP_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg")
_LISTING_COLUMNS = {"friends": "who", "avoid": "who", "allowed": "groups"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")


class TypedNames(str):
    """A flag's text, which is one column's name or a list. Only the file can tell which."""


@attrs.frozen
class EdgeFiles:
    """Tables of neighbours, which are read once the rows' ids are known.

    They add to `bordering`, the positions of the polygons that share a border.
    """

    paths: tuple[Path, ...]
    bordering: Any = ()


def rules_from(flags: Flags) -> list[Any]:
    """The files' rules in their order, and then those of the flags."""
    rules = [rule for path in flags.get("rules") or () for rule in _read(path)]
    for name, option in _LISTING_COLUMNS.items():
        rules += [{"name": name, option: TypedNames(text)} for text in flags.get(name) or ()]
    rules += map(_cap, flags.get("cap") or ())
    rules += map(_common, flags.get("common") or ())
    rules += (_tolerance(text, flags) for text in flags.get("tolerance") or ())
    rules += _moves(
        flags.get("previous") or [], flags.get("max_moves") or [], flags.get("max_jump")
    )
    paths, smooth = flags.get("neighbours"), flags.get("smooth")
    links = {"neighbours": EdgeFiles(tuple(paths))} if paths else {}
    if is_connected := bool(paths or flags.get("connected")):
        rules.append({"name": "connected", **links})
    rules += [{"name": "homes", "rows": column} for column in flags.get("homes") or ()]
    is_map = str(flags.get("file")).lower().endswith(MAP_SUFFIXES)
    is_usual = is_connected and (not paths or flags.get("geo") or is_map)
    if flags.get("by") and flags.get("compare"):  # Sections cannot price another split's borders.
        is_usual = False
    if smooth or (smooth is None and is_usual and all(r["name"] != "borders" for r in rules)):
        rules.append({"name": "borders", **links, "smooth": smooth or 1.0})
    return rules


def listed_rules(given: Any, folder: Path = Path()) -> list[Rule]:
    """`rules` as a list of mappings. A file of neighbours is looked for in this folder."""
    listed = given if isinstance(given, list) else [] if given is None else [given]
    rules: list[Any] = [{"name": rule} if isinstance(rule, str) else rule for rule in listed]
    for position, rule in enumerate(rules, 1):
        if not isinstance(rule, dict) or not isinstance(rule.get("name"), str):
            raise dc.InputError(
                f"Rule {position} has no name. Start each with [[rules]] and a line such as name = "
                f'"count". The rules are {", ".join(dc.names("rule"))}.'
            )
        file = rule.get("neighbours")
        if isinstance(file, str) and file.lower().endswith(_TABLE_SUFFIXES):
            rule["neighbours"] = EdgeFiles((folder / file,))
    return rules


def files_of(rules: list[Rule]) -> list[Path]:
    options = (option for rule in rules for option in rule.values())
    return [path for option in options if isinstance(option, EdgeFiles) for path in option.paths]


def _read(path: Path) -> list[Rule]:
    content = read_toml(path)
    if others := [key for key in content if key != "rules"]:
        raise dc.InputError(
            f"{path} has the key {others[0]!r}, and a file of rules holds only [[rules]] tables. "
            "Give other settings as flags, or use `decompose run` with a whole config."
        )
    if not content.get("rules"):
        raise dc.InputError(f"{path} has no rules. Start each one with a line [[rules]].")
    return listed_rules(content["rules"], path.parent)


def _cap(text: str) -> Rule:
    column, _, bounds = text.rpartition("=")
    parts = [part.strip() for part in bounds.split(",")]
    try:
        most = [float(part) for part in parts]
    except ValueError:
        most = [math.nan]
    if not column.strip() or not all(map(math.isfinite, most)):
        raise dc.InputError(
            f"--cap takes a column and the most that a group may hold of it, as in --cap load=1200 "
            f"or --cap load=800,1200.5 for each group, not {text!r}."
        )
    if any(part.startswith("00") for part in parts[1:]):
        raise dc.InputError(f"--cap {text}: write the number without a thousands separator.")
    return {"name": "total", "of": column.strip(), "most": most if len(most) > 1 else most[0]}


def _common(text: str) -> Rule:
    column, _, least = text.rpartition("=")
    if column and least.strip().isdecimal():
        return {"name": "common", "of": column.strip(), "least": int(least)}
    return {"name": "common", "of": text}


def _tolerance(text: str, flags: Flags) -> Rule:
    column, _, part = text.rpartition("=")
    if not (column or flags.get("weight")):
        raise dc.InputError(
            "--tolerance needs --weight, or an amount, as in --tolerance visits=5%."
        )
    if not part.strip().endswith("%"):
        raise dc.InputError(
            "--tolerance takes a percentage for --weight, as in --tolerance 5%, or for another "
            f"amount, as in --tolerance visits=5%, not {text!r}."
        )
    return {"name": "total", "of": column.strip() or flags["weight"], "tolerance": part.strip()}


def shares_under_tolerance(flags: Flags) -> str | None:
    """A tolerance on the weight replaces equal shares. One on another amount adds to them."""
    if not (flags.get("tolerance") and flags.get("weight")):
        return None
    if all(_tolerance(text, flags)["of"] != flags["weight"] for text in flags["tolerance"]):
        return "equal"
    if flags.get("shares") not in (None, "free"):
        raise dc.InputError("--tolerance for the weight makes it equal, so leave out --shares.")
    return "free"


def _moves(columns: list[str], limits: list[str], reach: int | None) -> Iterator[Rule]:
    if (limits or reach is not None) and not columns:
        flag = "--max-moves" if reach is None else "--max-jump"
        raise dc.InputError(f"{flag} needs --previous, the column of each row's group so far.")
    if len(columns) > 1 and len(limits) not in (0, 1, len(columns)):
        raise dc.InputError("Give --max-moves once, or once for each --previous.")
    for turn in range(max(len(columns), len(limits))):
        most = {"most": limits[turn % len(limits)]} if limits else {}
        jump = {} if reach is None else {"reach": reach}
        yield {"name": "moves", "previous": columns[turn % len(columns)], **most, **jump}
