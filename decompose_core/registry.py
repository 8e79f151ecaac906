"""Components by name: registering, creating and describing them."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from decompose_core import options
from decompose_core.catalogue import SCRIPT, Catalogue, Registry, base_class, check_class
from decompose_core.discovery import call_hook, discover
from decompose_core.errors import DecomposeError, InputError
from decompose_core.interfaces import KINDS


@functools.cache
def catalogue() -> Catalogue:
    return discover()


def register(kind: str, name: str, component: type | str, *, replace: bool = False) -> None:
    """Give a class a name in this process. Registering the same class again is no clash."""
    registry = Registry(SCRIPT)
    registry.add(kind, name, component, replace=replace)
    catalogue().admit(registry)


def register_plugin(plugin: Any) -> None:
    """Call the `decompose_register` hook of a module that is not installed."""
    catalogue().admit(call_hook(plugin, SCRIPT))


def names(kind: str) -> list[str]:
    """The names of the components of one kind, such as "loss"."""
    return catalogue().names(kind)


def create(kind: str, component: Any) -> Any:
    """The component for a name, a mapping `{"name": ..., options}` or an instance."""
    base = base_class(kind)
    if isinstance(component, base):
        return options.completed(component, f"the {kind} {type(component).__name__}", create)
    if isinstance(component, type):
        check_class(kind, component)
        return options.build(component, {}, f"The {kind} {component.__name__}", create)
    settings = {"name": component} if isinstance(component, str) else component
    if not isinstance(settings, Mapping) or not isinstance(settings.get("name"), str):
        raise InputError(
            f"Give a {kind} as a name, as a mapping with the key 'name' and its options, or as an "
            f"instance of {base.__name__}; not as {component!r}. Names: {', '.join(names(kind))}."
        )
    entry = catalogue().entry(kind, settings["name"])
    given = {key: value for key, value in settings.items() if key != "name"}
    return options.build(entry.load(), given, f"the {entry.title}", create)


def name_of(kind: str, component: Any) -> str:
    """The registered name of an instance, or else the name of its class."""
    entry = catalogue().entry_of(kind, type(component))
    return entry.name if entry else type(component).__name__


def as_config(value: Any) -> Any:
    """Plain data that `create` turns back into the value. An unnamed component stays itself."""
    for kind, base in KINDS.items():
        if isinstance(value, base) and (entry := catalogue().entry_of(kind, type(value))):
            fields = options.fields_of(type(value)).items()
            filled = {name: as_config(getattr(value, field.name)) for name, (field, _) in fields}
            return {"name": entry.name, **filled}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_config(item) for item in value]
    if isinstance(value, Mapping):
        return {key: as_config(item) for key, item in value.items()}
    return value


def plugins() -> dict[str, Any]:
    """Everything that is registered, as plain data. This imports every component.

    Returns:
        `components`, a list with the `kind`, `name`, `package`, `help` and `options` of each
        (an option has a `name`, `type`, `default` and `help`), and `problems`, a sentence for
        each broken plugin and each clash.
    """
    components, problems = [], list(catalogue().failures)
    for kind in KINDS:
        for name in names(kind):
            try:
                entry = catalogue().entry(kind, name)
                cls = entry.load()
            except DecomposeError as error:
                problems.append(str(error))
                continue
            summary = " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())
            identity = {"kind": kind, "name": name, "package": entry.package}
            components.append({**identity, "help": summary, "options": _described(cls)})
    return {"components": components, "problems": problems}


def _described(cls: type) -> list[dict[str, Any]]:
    def default_of(field: Any) -> Any:
        if isinstance(field.default, attrs.Factory):  # type: ignore[arg-type]
            return None if field.default.takes_self else as_config(field.default.factory())
        return None if field.default is attrs.NOTHING else as_config(field.default)

    return [
        {
            "name": name,
            "type": options.type_in_words(hint),
            "default": default_of(field),
            "help": field.metadata.get("help", ""),
        }
        for name, (field, hint) in options.fields_of(cls).items()
    ]
