"""A description of every component, with its options and its package."""

import inspect
from typing import Any

import attrs

from decompose_core.errors import DecomposeError
from decompose_core.interfaces import KINDS
from decompose_core.interfaces.backend import Backend
from decompose_core.registry import options
from decompose_core.registry.catalogue import Entry
from decompose_core.registry.components import as_config, names
from decompose_core.registry.discovery import catalogue


def plugins() -> dict[str, Any]:
    """Everything that is registered, as plain data. This imports every component.

    Returns:
        `components`, a list with the `kind`, `name`, `package`, `help` and `options` of each
            (an option has a `name`, `type`, `default`, `required` and `help`), and `problems`, a
            sentence for each broken plugin and each clash. A backend also has `devices`, which
            maps each to None if it works here, and else to the reason.
    """
    components, problems = [], list(catalogue().failures)
    for kind in KINDS:
        for name in names(kind):
            try:
                components.append(_description(catalogue().entry(kind, name)))
            except DecomposeError as error:
                problems.append(str(error))
    return {"components": components, "problems": problems}


def _description(entry: Entry) -> dict[str, Any]:
    cls = entry.load()
    with entry.explain_errors("describe its options"):
        described = [
            {
                "name": name,
                "type": options.type_in_words(hint),
                "default": as_config(options.default_of(field)),
                "required": field.default is attrs.NOTHING,
                "help": field.metadata.get("help", ""),
            }
            for name, (field, hint) in options.fields_of(cls).items()
        ]
    summary = " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())
    identity = {"kind": entry.kind, "name": entry.name, "package": entry.package}
    component: dict[str, Any] = {**identity, "help": summary, "options": described}
    if entry.kind == "backend" and not any(option["required"] for option in described):
        with entry.explain_errors("list its devices"):
            component["devices"] = _devices(cls)
    return component


def _devices(backend: Any) -> dict[str, str | None]:
    """One that does not list its devices is not made, as that may need a device."""
    lists_them = inspect.isfunction(backend.devices) and backend.devices is not Backend.devices
    return dict(backend().devices()) if lists_them else {"cpu": None}
