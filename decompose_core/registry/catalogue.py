"""The table of components that plugins fill: names, where they came from, and lazy imports."""

import contextlib
import importlib
from collections.abc import Iterator

import attrs

from decompose_core.errors import DecomposeError, InputError, PluginError, suggest
from decompose_core.registry.classes import base_class, check_class

SCRIPT = "this script"


@attrs.define(eq=False)
class Entry:
    """One claim on a name."""

    kind: str
    name: str
    source: type | str
    package: str
    replaces: bool

    @property
    def title(self) -> str:
        return f"{self.kind} {self.name!r}"

    @property
    def path(self) -> str:
        if isinstance(self.source, str):
            return self.source
        return f"{self.source.__module__}:{self.source.__qualname__}"

    def load(self) -> type:
        """The class, imported and checked on first use."""
        if isinstance(self.source, str):
            module, _, attribute = self.source.partition(":")
            with self.explain_errors(f"load from {self.source!r}"):
                found = getattr(importlib.import_module(module), attribute)
                check_class(self.kind, found)
            self.source = found
        assert isinstance(self.source, type)
        return self.source

    @contextlib.contextmanager
    def explain_errors(self, task: str) -> Iterator[None]:
        """Whatever the package's code raises becomes an error that names the package."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"The {self.title} of {self.package} failed to {task}. {explanation(error)}"
            ) from error


def explanation(error: BaseException) -> str:
    """The cause and the cure of a failure in a plugin's code."""
    if isinstance(error, DecomposeError):
        return str(error)
    return f"It raised {type(error).__name__}: {error}. Repair or uninstall that package."


class Registry:
    """What a plugin's `decompose_register` hook is given."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._entries: list[Entry] = []

    def add(self, kind: str, name: str, component: type | str, *, replace: bool = False) -> None:
        """Offer a class, or "module:Class" to import it on first use, under a name.

        Args:
            kind: Such as "loss" or "solver".
            name: What users call it.
            component: The class or its path.
            replace: Take the name over from another package.
        """
        base_class(kind)
        if not isinstance(name, str) or not name.strip():
            raise PluginError(f"The name of a {kind} must be text, not {name!r}.")
        if not isinstance(component, str):
            check_class(kind, component)
        elif ":" not in component:
            raise PluginError(f"Write the path of a {kind} as 'module:Class', not {component!r}.")
        self._entries.append(Entry(kind, name, component, self._package, replace))


@attrs.define
class Catalogue:
    """Every claim on every name, and the plugins that could not be loaded."""

    claims: dict[tuple[str, str], list[Entry]] = attrs.field(factory=dict)
    failures: list[str] = attrs.field(factory=list)
    left_out: list[str] = attrs.field(factory=list)

    def add_all(self, registry: Registry) -> None:
        """Take in what one plugin offers. A script may not take a name that is in use."""
        for entry in registry._entries:
            existing = self.claims.get((entry.kind, entry.name), [])
            # A notebook cell that runs again makes a new class at the same path.
            others = [claim for claim in existing if claim.path != entry.path]
            if entry.package == SCRIPT and entry.replaces:
                others = []
            elif entry.package == SCRIPT and len(others) < len(existing):
                entry.replaces = existing[-1].replaces
            elif entry.package == SCRIPT and others:
                raise _clash([*others, entry])
            self.claims[entry.kind, entry.name] = [*others, entry]

    def names(self, kind: str) -> list[str]:
        base_class(kind)
        return sorted(name for each, name in self.claims if each == kind)

    def entry(self, kind: str, name: str) -> Entry:
        """The claim that holds a name: the only one, or the only one that replaces others."""
        claims = self.claims.get((kind, name))
        if not claims:
            skipped = "".join(f" {failure}" for failure in self.failures)
            if self.left_out:
                skipped += f" DECOMPOSE_PLUGINS leaves out: {', '.join(self.left_out)}."
            raise InputError(
                f"There is no {kind} called {name!r}. {suggest(name, self.names(kind))}{skipped}"
            )
        winners = [claim for claim in claims if claim.replaces] or claims
        if len(winners) > 1:
            raise _clash(winners)
        return winners[0]

    def entry_of(self, kind: str, cls: type) -> Entry | None:
        """The entry for a class, found without importing any other."""
        for name in self.names(kind):
            try:
                entry = self.entry(kind, name)
                package = entry.path.partition(":")[0].partition(".")[0]
                near = package == cls.__module__.partition(".")[0]
                if near and entry.path.endswith(cls.__name__) and entry.load() is cls:
                    return entry
            except PluginError:
                continue
        return None


def _clash(claims: list[Entry]) -> PluginError:
    claimants = " and ".join(f"{claim.package} ({claim.path})" for claim in claims)
    return PluginError(
        f"The {claims[0].title} is claimed by both {claimants}. Rename one, register one with "
        "replace=True, or list the packages to load in DECOMPOSE_PLUGINS."
    )
