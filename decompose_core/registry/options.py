"""A component's options are its attrs fields, checked against their annotations."""

import enum
import inspect
import math
import numbers
import reprlib
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from decompose_core.errors import InputError, PluginError, suggest
from decompose_core.interfaces import KINDS
from decompose_core.model.arrays import as_floats

Create = Callable[[str, Any], Any]

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_SEQUENCES = (tuple, list, set, frozenset, Sequence)
_MAPPINGS = (dict, Mapping)
_HOW_TO_DECLARE = (
    "An option is an annotated field of an @attrs.frozen class, such as `scale: float = 1.0`."
)


class _WrongTypeError(Exception):
    pass


def option(default: Any, help: str, *, validator: Any = None) -> Any:
    """An attrs field with the line of help that `plugins` lists.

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
    scope = getattr(inspect.getmodule(owner), "__dict__", {})
    try:
        return typing.get_type_hints(holder, scope)["hint"]
    except (AttributeError, NameError, SyntaxError, TypeError):
        return Any


def build(cls: type, options: Mapping[str, Any], title: str, create: Create) -> Any:
    """An instance of `cls` with checked options and with its nested components created."""
    fields = fields_of(cls)
    for name in options:
        if name not in fields:
            is_undeclared = not fields or name in inspect.get_annotations(cls) | dict(vars(cls))
            cure = f" {_HOW_TO_DECLARE}" if is_undeclared else ""
            raise InputError(f"The {title} has no option {name!r}. {suggest(name, fields)}{cure}")
    values = {}
    for name, (field, hint) in fields.items():
        if name in options:
            values[name] = _checked(options[name], field, hint, title, create)
        elif field.default is attrs.NOTHING:
            raise InputError(f"The {title} needs the option {name!r}: give {type_in_words(hint)}.")
        elif kinds_in(hint) and (usual := default_of(field)) is not None:
            try:
                values[name] = _checked(usual, field, hint, title, create)
            except RecursionError:
                raise PluginError(
                    f"The default of the option {name!r} of the {title} leads back to that same "
                    "component, without end. Make the default another component, or None."
                ) from None
    try:
        return cls(**values)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        reason = str(error.args[0] if error.args else error).rstrip(".")
        raise InputError(f"The {title} refuses its options: {reason}.") from error


def check_instance(instance: Any, title: str, create: Create) -> Any:
    """An instance that the user made, checked, with nested names turned into components."""
    changes = {}
    for name, (field, hint) in fields_of(type(instance)).items():
        given = getattr(instance, field.name)
        value = _checked(given, field, hint, title, create)
        if value is not given and (kinds_in(hint) or isinstance(value, enum.Enum)):
            changes[name] = value
    return attrs.evolve(instance, **changes) if changes else instance


def default_of(field: Any) -> Any:
    """None if there is no default, or if it depends on the other options."""
    if isinstance(field.default, attrs.Factory):  # type: ignore[arg-type]
        return None if field.default.takes_self else field.default.factory()
    return None if field.default is attrs.NOTHING else field.default


def kinds_in(hint: Any) -> list[str]:
    """The kinds of component that a value with this annotation can hold."""
    if kind := _kind_of(hint):
        return [kind]
    return [kind for arg in typing.get_args(hint) for kind in kinds_in(arg)]


def type_in_words(hint: Any) -> str:
    """An annotation as help and errors show it, such as "a list, each a number"."""
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        # With "none" last, "a list, each a number or none" would read as a list with blanks.
        return " or ".join(sorted(map(type_in_words, args), key=lambda words: "each" in words))
    if choices := _choices(hint):
        return " or ".join(map(repr, choices))
    if _is_fixed_tuple(hint):
        return f"a list of {len(args)} ({', '.join(map(type_in_words, args))})"
    if (origin or hint) in _SEQUENCES:
        return f"a list, each {type_in_words(args[0])}" if args else "a list"
    if (origin or hint) in _MAPPINGS:
        return f"a mapping, each value {type_in_words(args[1])}" if args else "a mapping"
    if np.ndarray in (origin, hint):
        return "an array of numbers"
    if kind := _kind_of(hint):
        derived = "" if hint is KINDS[kind] else f" that is a {hint.__name__}"
        return f"a component of kind {kind}{derived}"
    return "none" if hint is types.NoneType else _WORDS.get(hint, "any value")


def _derives(hint: Any, base: type) -> bool:
    return isinstance(hint, type) and issubclass(hint, base)


def _kind_of(hint: Any) -> str | None:
    return next((kind for kind, base in KINDS.items() if _derives(hint, base)), None)


def _is_fixed_tuple(hint: Any) -> bool:
    args = typing.get_args(hint)
    return typing.get_origin(hint) is tuple and bool(args) and ... not in args


def _choices(hint: Any) -> list[Any]:
    if _derives(hint, enum.Enum):
        return [member.value for member in hint]
    return list(typing.get_args(hint)) if typing.get_origin(hint) is Literal else []


def _checked(value: Any, field: Any, hint: Any, title: str, create: Create) -> Any:
    if value is None and field.default is None:
        return None
    if isinstance(value, Mapping) and "name" not in value and kinds_in(hint):
        # Options given without a name are those of the default component.
        usual = default_of(field)
        usual = {"name": usual} if isinstance(usual, str) else usual
        value = {**usual, **value} if isinstance(usual, Mapping) else value
    try:
        return _coerced(value, hint, create)
    except (_WrongTypeError, OverflowError):
        raise InputError(
            f"The option {field.alias!r} of the {title} must be {type_in_words(hint)}, not "
            f"{reprlib.repr(value)}."
        ) from None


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
    if (origin or hint) in _SEQUENCES:
        _expect(isinstance(value, list | tuple | set | frozenset) or np.ndim(value) > 0)
        hints = args if _is_fixed_tuple(hint) else (args[:1] or (Any,)) * len(value)
        _expect(len(hints) == len(value))
        items = [_coerced(item, each, create) for item, each in zip(value, hints, strict=True)]
        return tuple(items) if (origin or hint) is Sequence else (origin or hint)(items)
    if (origin or hint) in _MAPPINGS:
        _expect(isinstance(value, Mapping))
        return {key: _coerced(value[key], args[1] if args else Any, create) for key in value}
    if kind := _kind_of(hint):
        _expect(isinstance(component := create(kind, value), hint))
        return component
    return _array(value) if np.ndarray in (origin, hint) else _scalar(value, hint)


def _array(value: Any) -> Any:
    _expect(value is not None and (array := as_floats(value)) is not None)
    return array


def _scalar(value: Any, hint: Any) -> Any:
    if choices := _choices(hint):
        plain = value.value if isinstance(value, enum.Enum) else value
        _expect(any(type(plain) is type(choice) and plain == choice for choice in choices))
        return hint(plain) if _derives(hint, enum.Enum) else value
    if hint in (int, float):
        _expect(isinstance(value, numbers.Real) and not isinstance(value, bool))
        _expect(float(value).is_integer() if hint is int else not math.isnan(value))
        return hint(value)
    _expect(hint not in (bool, str, types.NoneType) or isinstance(value, hint))
    return value


def _expect(is_right_type: bool) -> None:
    if not is_right_type:
        raise _WrongTypeError
