"""`decompose plugins`."""

import itertools
import warnings
from typing import Any

import decompose_core as dc
from decompose_cli.console import Flags
from decompose_cli.output.presenting import to_json


def run(flags: Flags) -> str:
    # The list ends with every problem, so a warning would say each one twice.
    with warnings.catch_warnings(action="ignore", category=dc.DecomposeWarning):
        found = dc.plugins()
    if flags["json"]:
        return to_json(found)
    sections = [
        "\n".join([kind, *map(_component, components)])
        for kind, components in itertools.groupby(found["components"], lambda each: each["kind"])
    ]
    if found["problems"]:
        sections.append("\n  ".join(["problems", *found["problems"]]))
    return "\n\n".join(sections)


def _component(component: dict[str, Any]) -> str:
    lines = [f"  {component['name']} ({component['package']})  {component['help']}"]
    for option in component["options"]:
        default = ", required" if option["required"] else f" = {to_json(option['default'])}"
        lines.append(f"      {option['name']}{default} ({option['type']})  {option['help']}")
    for device, reason in component.get("devices", {}).items():
        lines.append(f"      on {device}: {f'unavailable. {reason}' if reason else 'available'}")
    return "\n".join(line.rstrip() for line in lines)
