"""From names to components: finding plugins, checking their classes, and reading options."""

from decompose_core.registry.catalogue import SCRIPT, Registry
from decompose_core.registry.components import (
    as_config,
    as_distribution,
    create,
    entries_in,
    name_of,
    names,
    register,
    register_plugin,
    service,
)
from decompose_core.registry.discovery import hookimpl
from decompose_core.registry.listing import plugins
from decompose_core.registry.options import option

__all__ = [
    "SCRIPT",
    "Registry",
    "as_config",
    "as_distribution",
    "create",
    "entries_in",
    "hookimpl",
    "name_of",
    "names",
    "option",
    "plugins",
    "register",
    "register_plugin",
    "service",
]
