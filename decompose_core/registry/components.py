"""Components by name: registering them, creating them, and writing them as plain data."""

import contextlib
import enum
from collections.abc import Mapping
from typing import Any

import numpy as np

from decompose_core.errors import InputError, PluginError
from decompose_core.interfaces import KINDS
from decompose_core.model.targets import Distribution
from decompose_core.registry import defaults, options
from decompose_core.registry.catalogue import SCRIPT, Registry
from decompose_core.registry.classes import base_class, check_class, check_methods
from decompose_core.registry.discovery import call_hook, catalogue

_MOST_LISTED = 100_000
_SIGNS_OF_A_TABLE = ("__array__", "__iter__", "columns")


def register(kind: str, name: str, component: type | str, *, replace: bool = False) -> None:
    """Give a class a name in this process. Registering the same class again is no clash."""
    registry = Registry(SCRIPT)
    registry.add(kind, name, component, replace=replace)
    catalogue().add_all(registry)


def register_plugin(plugin: Any) -> None:
    """Call the `decompose_register` hook of a module that is not installed."""
    catalogue().add_all(call_hook(plugin, SCRIPT))


def names(kind: str) -> list[str]:
    """The names of the components of one kind, such as "loss"."""
    return catalogue().names(kind)


def create(kind: str, component: Any) -> Any:
    """The component for a name, a mapping `{"name": ..., options}` or an instance.

    A target can also be another library's distribution, such as a frozen one of SciPy's.
    """
    base = base_class(kind)
    if kind == "target" and (distribution := as_distribution(component)) is not None:
        return distribution
    if isinstance(component, base):
        check_methods(type(component), base)
        return options.check_instance(component, f"{kind} {type(component).__name__}", create)
    if isinstance(component, type):
        check_class(kind, component)
        return options.build(component, {}, f"{kind} {component.__name__}", create)
    settings = {"name": component} if isinstance(component, str) else component
    if not isinstance(settings, Mapping) or not isinstance(settings.get("name"), str):
        raise InputError(
            f"Give a {kind} as a name, as a mapping with the key 'name' and its options, or as an "
            f"instance of {base.__name__}; not as {component!r}. Names: {', '.join(names(kind))}."
        )
    entry = catalogue().entry(kind, settings["name"])
    given = {key: value for key, value in settings.items() if key != "name"}
    return options.build(entry.load(), given, entry.title, create)


def service(kind: str) -> Any:
    """The built-in that does one of the jobs in `interfaces/services.py`."""
    return catalogue().entry(kind, defaults.SERVICE).load()()


def as_distribution(candidate: Any) -> Distribution | None:
    """The target for a distribution that some plugin reads, or None for anything else."""
    if isinstance(candidate, Distribution):
        return candidate
    if any(hasattr(type(candidate), sign) for sign in _SIGNS_OF_A_TABLE):
        return None
    readers: list[Any] = []
    for name in names("target"):
        # A broken package must not stop the others. `plugins` reports it.
        with contextlib.suppress(PluginError):
            readers.append(catalogue().entry("target", name).load())
    found = (reader.from_object(candidate) for reader in readers)
    return next((each for each in found if each is not None), None)


def name_of(kind: str, component: Any) -> str:
    """The registered name of an instance, or else the name of its class."""
    entry = catalogue().entry_of(kind, type(component))
    return entry.name if entry else type(component).__name__


def as_config(value: Any) -> Any:
    """Plain data that `create` turns back into the value.

    An unnamed component stays itself, and so does a large or sparse matrix.
    """
    if value is None or type(value) in (bool, int, float, str):
        return value
    for kind, base in KINDS.items():
        if isinstance(value, base) and (entry := catalogue().entry_of(kind, type(value))):
            fields = options.fields_of(type(value)).items()
            filled = {name: as_config(getattr(value, field.name)) for name, (field, _) in fields}
            return {"name": entry.name, **filled}
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        is_large_matrix = value.ndim > 1 and value.size > _MOST_LISTED
        return value if is_large_matrix else value.tolist()
    if isinstance(value, set | frozenset):
        return sorted(map(as_config, value))
    if isinstance(value, list | tuple):
        return [as_config(item) for item in value]
    if isinstance(value, Mapping):
        return {key: as_config(item) for key, item in value.items()}
    return value
