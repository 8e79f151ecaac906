"""The settings that follow from the flags only once the table is read."""

import math

import decompose_core as dc
from decompose_cli.arguments.columns import FEATURES, Columns
from decompose_cli.arguments.group_table import with_group_table
from decompose_cli.console import Flags, say
from decompose_cli.settings import COUNTS, Settings
from decompose_cli.settings.rules import EdgeFiles


def with_implied(columns: Columns, settings: Settings, flags: Flags) -> Settings:
    if flags.get("group_table") is not None:
        settings = with_group_table(flags["group_table"], columns, settings)
    if flags.get("max_wait") is not None:
        settings = _with_wait(columns.sheet.height, settings, flags["max_wait"], flags["arrivals"])
    return settings if columns.sheet.areas is None else _with_areas(columns, settings)


def _with_areas(columns: Columns, settings: Settings) -> Settings:
    """The features' positions, unless other columns are measured, and the polygons' neighbours."""
    areas, rules = columns.sheet.areas, [dict(rule) for rule in settings.get("rules", ())]
    if not any(settings.get(key) for key in FEATURES):
        settings = settings | {"geo": areas.position}
    asking = [r for r in rules if r["name"] in ("connected", "borders")]
    asking = [r for r in asking if isinstance(r.get("neighbours"), EdgeFiles | None)]
    if not (asking and areas.are_polygons):
        return settings
    links = areas.neighbours()
    say(f"{links.nnz:,} pairs of polygons share a border.")
    if links.nnz < columns.sheet.height / 2:
        say("If the others should too, close the gaps with the tool for snapping of a map editor.")
    for rule in asking:
        files = rule.get("neighbours")
        rule["neighbours"] = (
            EdgeFiles(files.paths, [*zip(*links.nonzero(), strict=True)]) if files else links
        )
    return settings | {"rules": rules}


def _with_wait(rows: int, settings: Settings, seconds: float, arrivals: float | None) -> Settings:
    """A group with the share p waits 60 / (arrivals × p) seconds, so each needs enough rows."""
    if arrivals is None or not 0 < seconds < math.inf:
        raise dc.InputError("--max-wait takes seconds above 0, and needs --arrivals.")
    if settings.keys() & {"by", "sample_weight", "sizes", "group_size"} or isinstance(
        settings.get("shares", settings.get("min_size")), list
    ):
        raise dc.InputError(
            "--max-wait chooses the number of groups from the rows' count, so it does not go with "
            "--by, --weight or sizes for each group. Leave one of them out."
        )
    fewest = math.ceil(round(rows * 60 / (arrivals * seconds), 9))
    most, asked = rows // max(fewest, 1), settings.get("k", len(settings.get("group_names", [0])))
    least = asked.start if isinstance(asked, range) else asked if isinstance(asked, int) else 1
    if least > most:
        raise dc.InputError(
            f"At {arrivals:g} arrivals a minute, the wait in {least:,} group{'s' * (least > 1)} is "
            f"{60 * least / arrivals:.3g} s or more. Raise --max-wait, or make fewer groups."
        )
    say(f"A wait of {seconds:g} s needs {fewest:,} rows in a group, so k is at most {most:,}.")
    if isinstance(asked, range):
        settings = settings | {"k": range(least, min(asked.stop, most + 1))}
    elif not settings.keys() & (COUNTS - {"shares"}):
        settings = settings | {"k": most}
    is_loose = settings.get("shares") == "free" or settings.keys() & {"min_size", "max_size"}
    return settings | ({"min_size": max(fewest, settings.get("min_size", 1))} if is_loose else {})
