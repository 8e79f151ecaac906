"""A component's options are its attrs fields, checked against their annotations."""

import inspect
import math
import numbers
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from decompose_core.errors import InputError, suggest
from decompose_core.interfaces import KINDS

Create = Callable[[str, Any], Any]

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_SEQUENCES = (tuple, list, Sequence)


class _WrongTypeError(Exception):
    pass


def option(default: Any, help: str, *, validator: Any = None) -> Any:
    """An attrs field with the line of help that `decompose plugins` shows.

    Annotate the field with an interface, such as `Integrator`, to make it a nested component;
    its default may then be a name.
    """
    return attrs.field(default=default, validator=validator, metadata={"help": help})


def fields_of(cls: type) -> dict[str, tuple[Any, Any]]:
    """Each option's name, with its attrs field and its annotation."""
    if not attrs.has(cls):
        return {}
    fields = (field for field in attrs.fields(cls) if field.init)
    return {field.alias: (field, _annotation(cls, field)) for field in fields}


def _annotation(cls: type, field: Any) -> Any:
    """Resolved for each field alone, so that one unknown name leaves the others checked."""
    owner = next((c for c in cls.__mro__ if field.name in inspect.get_annotations(c)), cls)
    holder = types.SimpleNamespace(__annotations__={"hint": field.type or Any})
    try:
        return typing.get_type_hints(holder, getattr(inspect.getmodule(owner), "__dict__", {}))[
            "hint"
        ]
    except NameError:
        return Any


def build(cls: type, options: Mapping[str, Any], title: str, create: Create) -> Any:
    """An instance of `cls` with checked options and with its nested components created."""
    fields = fields_of(cls)
    for name in options:
        if name not in fields:
            raise InputError(f"{title} has no option {name!r}. {suggest(name, fields)}")
    values = {}
    for name, (field, hint) in fields.items():
        if name in options:
            values[name] = _checked(options[name], hint, f"Option {name!r} of {title}", create)
        elif field.default is attrs.NOTHING:
            raise InputError(f"{title} needs the option {name!r}: give {type_in_words(hint)}.")
        elif _is_component(hint) and not isinstance(field.default, attrs.Factory):  # type: ignore[arg-type]
            values[name] = _coerced(field.default, hint, create)
    try:
        return cls(**values)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        reason = error.args[0] if error.args else error
        raise InputError(f"{title} refuses its options: {reason}.") from error


def completed(instance: Any, title: str, create: Create) -> Any:
    """An instance that the user made, checked, with nested names turned into components."""
    changes = {}
    for name, (field, hint) in fields_of(type(instance)).items():
        given = getattr(instance, field.name)
        value = _checked(given, hint, f"Option {name!r} of {title}", create)
        if _is_component(hint) and value is not given:
            changes[name] = value
    return attrs.evolve(instance, **changes) if changes else instance


def type_in_words(hint: Any) -> str:
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(type_in_words(arg) for arg in args)
    if origin is Literal:
        return " or ".join(repr(arg) for arg in args)
    if origin in _SEQUENCES or hint in _SEQUENCES:
        return f"a list, each {type_in_words(args[0])}" if args else "a list"
    if np.ndarray in (origin, hint):
        return "an array of numbers"
    if hint is types.NoneType:
        return "none"
    if kind := _kind_of(hint):
        return f"a component of kind {kind}"
    return _WORDS.get(hint, "any value")


def _kind_of(hint: Any) -> str | None:
    return next((kind for kind, base in KINDS.items() if hint is base), None)


def _is_component(hint: Any) -> bool:
    return bool(_kind_of(hint)) or any(_is_component(arg) for arg in typing.get_args(hint))


def _checked(value: Any, hint: Any, title: str, create: Create) -> Any:
    try:
        return _coerced(value, hint, create)
    except _WrongTypeError:
        raise InputError(f"{title} must be {type_in_words(hint)}, not {value!r}.") from None


def _coerced(value: Any, hint: Any, create: Create) -> Any:
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(value, np.generic):
        value = value.item()
    if origin in (typing.Union, types.UnionType):
        if value is None and types.NoneType in args:
            return None
        for arg in args:
            try:
                return _coerced(value, arg, create)
            except _WrongTypeError:
                continue
        raise _WrongTypeError
    if origin in _SEQUENCES or hint in _SEQUENCES:
        if not isinstance(value, list | tuple | np.ndarray):
            raise _WrongTypeError
        fixed = origin is tuple and len(args) == len(value) and ... not in args
        hints = args if fixed else (args[:1] or (Any,)) * len(value)
        items = [_coerced(item, each, create) for item, each in zip(value, hints, strict=True)]
        return items if list in (origin, hint) else tuple(items)
    if kind := _kind_of(hint):
        return create(kind, value)
    if np.ndarray in (origin, hint):
        try:
            return np.asarray(value, dtype=np.float64)
        except (TypeError, ValueError):
            raise _WrongTypeError from None
    if origin is Literal and not any(type(value) is type(arg) and value == arg for arg in args):
        raise _WrongTypeError
    return _scalar(value, hint)


def _scalar(value: Any, hint: Any) -> Any:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if hint is float and is_number and not math.isnan(value):
        return float(value)
    if hint is int and is_number and float(value).is_integer():
        return int(value)
    if hint in (int, float) or (hint in (bool, str, types.NoneType) and type(value) is not hint):
        raise _WrongTypeError
    return value
