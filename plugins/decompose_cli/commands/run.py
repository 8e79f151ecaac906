"""`decompose run`."""

from typing import Any

import decompose_core as dc
from decompose_cli.console import Flags
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import KEYS, settings_from, table_settings
from decompose_cli.settings.distributions import build_target
from decompose_cli.settings.keys import check_known
from decompose_cli.settings.rules import listed_rules
from decompose_cli.settings.toml_file import read_toml

_FILE_KEYS = ("file", "separator", "decimal", "encoding", "header", "sheet", "dates", "matrix")


def run(flags: Flags) -> str:
    path = flags["config"]
    config = read_toml(path)
    check_known(config, ("target", *KEYS), f"key in {path}:")
    target = config.pop("target", None)
    if isinstance(target, str):
        target = {"file": target}
    if isinstance(target, dict):
        _refuse_misplaced(target)
    if isinstance(target, dict) and target.keys() & {"file", "matrix"}:
        return _run_table(flags, target, config)
    settings = settings_from(flags, config)
    delivery = Delivery.planned(flags, [path])
    if isinstance(starts := settings.get("init"), list):
        settings["init"] = [build_target(s) if isinstance(s, dict) else s for s in starts]
    result = dc.decompose(build_target(target), **settings, progress=True)
    delivery.deliver(result, path.name)
    return presenting.answer(flags, presenting.summary(result), presenting.figures(result))


def _refuse_misplaced(target: dict[str, Any]) -> None:
    """In TOML, every key that follows [target] belongs to it."""
    also_parameters = ("k", "scale") if "distribution" in target else ()
    if misplaced := [key for key in target if key in KEYS and key not in also_parameters]:
        raise dc.InputError(f"{misplaced[0]} is not part of the target. Move it above [target].")


def _run_table(flags: Flags, target: dict[str, Any], config: dict[str, Any]) -> str:
    from decompose_cli.arguments.columns import Columns
    from decompose_cli.jobs.table import split_sheet

    check_known(target, _FILE_KEYS, "key of a target file")
    if isinstance(loss := config.get("loss"), dict) and isinstance(loss.get("costs"), str):
        target = {**target, "matrix": loss.pop("costs")}
    file, matrix = (
        flags["config"].parent / str(target[key]) if key in target else None
        for key in ("file", "matrix")
    )
    flags = {**flags, "matrix": matrix}
    if "rules" in config:
        config["rules"] = listed_rules(config["rules"], flags["config"].parent)
    settings = table_settings(flags, config)
    delivery = Delivery.planned(flags, [flags["config"], *filter(None, [file])], settings)
    return split_sheet(Columns.open(file, target | {"matrix": matrix}), settings, delivery, flags)
