"""Whether a name can serve at once for a component, a package and a module."""

import difflib
import importlib.metadata
import importlib.util
import keyword
import re
import sys

import decompose_core as dc

_VALID = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_LONGEST = 50
_RESERVED = {"decompose", "conftest", "pip", "pytest", "test", "tests"}


def module_name(name: str) -> str:
    return name.replace("-", "_").lower()


def class_name(name: str, kind: str) -> str:
    """With the kind at its end, so that it hides nothing that the module imports."""
    stem, suffix = (module_name(word).title().replace("_", "") for word in (name, kind))
    return stem.removesuffix(suffix) + suffix


def check_kind(kind: str, kinds: list[str]) -> None:
    if kind not in kinds:
        guess = "".join(f"Did you mean {k}? " for k in difflib.get_close_matches(kind, kinds, 1))
        raise dc.InputError(
            f"There is no kind of component {kind!r}. {guess}Choose from: {', '.join(kinds)}."
        )


def check_spelling(name: str, kind: str) -> None:
    if len(name) > _LONGEST or not _VALID.fullmatch(name):
        words = "-".join(re.findall(r"[a-z0-9]+", name.lower())) or module_name(kind)
        mended = (words if words[0].isalpha() else f"my-{words}")[:_LONGEST].rstrip("-")
        raise dc.InputError(
            f"{name!r} is not a valid package name. Start with a letter, and use up to {_LONGEST} "
            f"letters and digits with single hyphens between words, such as {mended!r}."
        )


def check_unclaimed(name: str, kind: str) -> None:
    if owner := _owner(name, kind):
        raise dc.InputError(
            f"The name {name!r} is taken by {owner}. Choose another, such as 'my-{name}'."
        )


def _owner(name: str, kind: str) -> str | None:
    module = module_name(name)
    if name in dc.names(kind):
        return f"a {kind} that is installed"
    if keyword.iskeyword(module) or module in sys.stdlib_module_names | _RESERVED:
        return "Python or its tools"
    if any(importlib.metadata.distributions(name=name)):
        return "an installed package"
    # A mere folder of that name has a spec too, but no origin, and hides no package.
    if module in sys.modules or getattr(importlib.util.find_spec(module), "origin", None):
        return f"the module {module}"
    return None
