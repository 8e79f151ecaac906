"""Finding installed plugins, so that no fault in one of them stops the rest."""

import functools
import importlib.metadata
import os
import re
import threading
import warnings
from typing import Any

import pluggy

from decompose_core.errors import DecomposeWarning, PluginError
from decompose_core.interfaces import INTERFACE_VERSION
from decompose_core.registry import defaults
from decompose_core.registry.catalogue import Catalogue, Registry, explanation

_GROUP = "decompose"

_discovering = threading.RLock()
_this_thread = threading.local()

hookimpl = pluggy.HookimplMarker(_GROUP)


class _Hooks:
    @pluggy.HookspecMarker(_GROUP)
    def decompose_register(self, registry: Registry) -> None:
        """Add components with `registry.add`."""


def catalogue() -> Catalogue:
    """The components of every installed package that `DECOMPOSE_PLUGINS` allows."""
    if getattr(_this_thread, "is_discovering", False):
        raise PluginError(
            "A package cannot call dc.register, dc.names or dc.create while it is being loaded. "
            "Write @dc.hookimpl above def decompose_register(registry), and call registry.add."
        )
    with _discovering:
        return _discovered()


@functools.cache
def _discovered() -> Catalogue:
    found = Catalogue()
    for package, point in _entry_points(found.failures):
        if not _is_allowed(package):
            found.left_out.append(package)
            continue
        _this_thread.is_discovering = True
        try:
            found.add_all(call_hook(point.load(), package))
        except (Exception, SystemExit) as error:
            found.failures.append(f"The plugin {package} was skipped. {explanation(error)}")
        finally:
            _this_thread.is_discovering = False
    for failure in found.failures:
        warnings.warn(failure, DecomposeWarning, stacklevel=2)
    return found


def _entry_points(failures: list[str]) -> list[tuple[str, importlib.metadata.EntryPoint]]:
    """Each plugin with its package's name. Of two copies of a package, the first one counts."""
    packages: dict[str, list[tuple[str, importlib.metadata.EntryPoint]]] = {}
    for package in importlib.metadata.distributions():
        try:
            points = list(package.entry_points.select(group=_GROUP))
        except (TypeError, ValueError, OSError):
            if _is_allowed(name := _name_of(package)):
                failures.append(
                    f"The package {name} was skipped, as its entry_points.txt is malformed. "
                    "Install it again, or remove it."
                )
            continue
        if points:
            name = _name_of(package)
            packages.setdefault(_canonical(name), [(name, point) for point in points])
    return [named for points in packages.values() for named in points]


def _name_of(package: importlib.metadata.Distribution) -> str:
    try:
        name = package.name
    except (KeyError, ValueError, OSError):
        name = None
    return name or f"in {package.locate_file('')}"


def call_hook(plugin: Any, package: str) -> Registry:
    """What one plugin offers. Each gets its own manager, so that its errors are its own."""
    version = getattr(plugin, "decompose_interface", 1)
    if version != INTERFACE_VERSION:
        raise PluginError(
            f"It was built for interface version {version!r}, and this decompose has version "
            f"{INTERFACE_VERSION}. Install releases of the two that match."
        )
    manager = pluggy.PluginManager(_GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    if not manager.hook.decompose_register.get_hookimpls():
        raise PluginError(
            "It has no hook. Write @dc.hookimpl above def decompose_register(registry), in the "
            "module that the entry point names."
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
