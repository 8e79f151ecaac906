"""Finding installed plugins, so that no fault in one of them stops the rest."""

import importlib.metadata
import os
import re
import warnings
from typing import Any

import pluggy

from decompose_core import defaults
from decompose_core.catalogue import Catalogue, Registry
from decompose_core.errors import DecomposeWarning, PluginError
from decompose_core.interfaces import INTERFACE_VERSION

_GROUP = "decompose"

hookimpl = pluggy.HookimplMarker(_GROUP)


class _Hooks:
    @pluggy.HookspecMarker(_GROUP)
    def decompose_register(self, registry: Registry) -> None:
        """Add components with `registry.add`."""


def discover() -> Catalogue:
    """The components of every installed package that `DECOMPOSE_PLUGINS` allows."""
    catalogue = Catalogue()
    for point in importlib.metadata.entry_points(group=_GROUP):
        package = point.dist.name if point.dist else point.name
        if not _is_allowed(package):
            catalogue.left_out.append(package)
            continue
        try:
            catalogue.admit(call_hook(point.load(), package))
        except (Exception, SystemExit) as error:
            catalogue.failures.append(
                f"The plugin {package} was skipped ({type(error).__name__}: {error}). "
                "Repair or uninstall it."
            )
    for failure in catalogue.failures:
        warnings.warn(failure, DecomposeWarning, stacklevel=2)
    return catalogue


def call_hook(plugin: Any, package: str) -> Registry:
    """What one plugin offers. Each gets its own manager, so that its errors are its own."""
    version = getattr(plugin, "decompose_interface", 1)
    if version != INTERFACE_VERSION:
        raise PluginError(
            f"{package} was built for interface version {version}, and this decompose has version "
            f"{INTERFACE_VERSION}; install releases of the two that match"
        )
    manager = pluggy.PluginManager(_GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    if not manager.hook.decompose_register.get_hookimpls():
        raise PluginError(
            f"{package} has no hook; write @decompose_core.hookimpl above "
            "def decompose_register(registry)"
        )
    registry = Registry(package)
    manager.hook.decompose_register(registry=registry)
    return registry


def _is_allowed(package: str) -> bool:
    listed = os.environ.get("DECOMPOSE_PLUGINS")
    if listed is None:
        return True
    return _canonical(package) in map(_canonical, [defaults.PACKAGE, *listed.split(",")])


def _canonical(package: str) -> str:
    return re.sub(r"[-_.]+", "-", package.strip()).lower()
