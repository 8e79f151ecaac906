"""Whether a class can serve as a component, and what its author must write if not."""

import inspect
from typing import Any

import attrs

from decompose_core.errors import InputError, PluginError, suggest
from decompose_core.interfaces import KINDS, UNLISTED_KINDS, KernelLoss

_FIELD = type(attrs.field())


def base_class(kind: str) -> type:
    """The interface that components of this kind implement."""
    if not isinstance(kind, str) or kind not in KINDS | UNLISTED_KINDS:
        raise InputError(f"There is no kind of component {kind!r}. {suggest(kind, KINDS)}")
    return (KINDS | UNLISTED_KINDS)[kind]


def check_class(kind: str, cls: Any) -> None:
    """Raise a `PluginError` that says what to write, unless `cls` is a whole component."""
    base = base_class(kind)
    if isinstance(cls, base) and not isinstance(cls, type):
        raise PluginError(f"Register the class {type(cls).__name__} itself, not an instance.")
    if not (isinstance(cls, type) and issubclass(cls, base)):
        parent = KernelLoss if kind == "loss" and hasattr(cls, "kernel") else base
        raise PluginError(
            f"{getattr(cls, '__name__', cls)} is no {kind}. Write a class that is derived from "
            f"decompose_core.{parent.__name__}."
        )
    if missing := sorted(getattr(cls, "__abstractmethods__", ())):
        cure = f"Add: {'; '.join(_stub(name, getattr(cls, name)) for name in missing)}."
        if kind == "loss" and not issubclass(cls, KernelLoss):
            cure += " Or derive it from decompose_core.KernelLoss, which needs only a kernel."
        raise PluginError(f"{cls.__name__} is not a whole {kind}. {cure}")
    check_methods(cls, base)
    _check_options(cls, base)


def check_methods(cls: type, base: type) -> None:
    """Each method of the interface must take the arguments that it will be called with."""
    interface = KernelLoss if issubclass(cls, KernelLoss) else base
    for name, model in inspect.getmembers(interface, inspect.isfunction):
        own = inspect.getattr_static(cls, name)
        if not name.startswith("_") and not _can_stand_for(own, model):
            raise PluginError(
                f"{cls.__name__}.{name} does not fit the interface. Write: {_stub(name, model)}."
            )


def _can_stand_for(own: Any, model: Any) -> bool:
    if not inspect.isfunction(own):
        return callable(own) or (hasattr(own, "__get__") and not isinstance(own, property))
    try:
        inspect.signature(own, follow_wrapped=False).bind(*inspect.signature(model).parameters)
    except TypeError:
        return False
    return True


def _stub(name: str, method: Any) -> str:
    parameters = inspect.signature(method).parameters.values()
    bare = (str(parameter.replace(annotation=parameter.empty)) for parameter in parameters)
    return f"def {name}({', '.join(bare)})"


def _check_options(cls: type, base: type) -> None:
    """Options that are not attrs fields would be lost from a config and a saved result."""
    if "__attrs_attrs__" not in vars(cls):
        annotated = inspect.get_annotations(cls).items()
        declared = {name for name, hint in annotated if "ClassVar" not in str(hint)} - {*dir(base)}
        has_fields = any(isinstance(value, _FIELD) for value in vars(cls).values())
        takes_arguments = "__init__" in vars(cls) and inspect.signature(cls).parameters
        if declared or has_fields or takes_arguments:
            raise PluginError(
                f"{cls.__name__} has options, so write @attrs.frozen above the class and declare "
                "them as fields, such as `scale: float = 1.0`, with no __init__."
            )
    if attrs.has(cls) and "name" in attrs.fields_dict(cls):
        raise PluginError(f"{cls.__name__} has an option 'name', which is reserved. Rename it.")
