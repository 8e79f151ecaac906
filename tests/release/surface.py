"""Lists everything that a user's program may rely on. Run it to rewrite surface.txt."""

import enum
import importlib
import inspect
from pathlib import Path

import attrs
import typer.main

import decompose_core as dc
from decompose_cli.main import app

PINNED = Path(__file__).with_name("surface.txt")
MODULES = (
    *("decompose_core", "decompose_core.compiled", "decompose_core.terms"),
    *("decompose_core.testing", "decompose_flow", "decompose_report", "decompose_sklearn"),
)


def signature(function):
    found = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty, default=shown(each.default))
        for each in found.parameters.values()
    ]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def shown(default):
    is_plain = default is inspect.Parameter.empty or " at 0x" not in repr(default)
    return default if is_plain else ...


def members(path, cls):
    bases = [base.__name__ for base in cls.__bases__ if base is not object]
    yield f"class {path}({', '.join(bases)})"
    if issubclass(cls, enum.Enum):
        yield from (f"{path}.{each.name} = {each.value!r}" for each in cls)
        return
    fields = [field.name for field in attrs.fields(cls)] if attrs.has(cls) else []
    is_made_by_users = cls not in (dc.Result, dc.Run, dc.Registry, dc.Context)
    if is_made_by_users and inspect.isfunction(vars(cls).get("__init__")):
        yield f"{path}{signature(cls)}"
    for name in sorted({*vars(cls), *fields}):
        member = getattr(cls, name, None)
        if name.startswith("_") or name.endswith("_request"):
            continue
        is_routine = inspect.isfunction(member) or inspect.ismethod(member)
        required = " required" * (name in getattr(cls, "__abstractmethods__", ()))
        yield f"{path}.{name}{signature(member) if is_routine else ''}{required}"


def python_names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value) and name != "Array":
                yield from members(path, value)
            else:
                yield path + (signature(value) if inspect.isfunction(value) else "")


def components():
    for each in dc.plugins()["components"]:
        if each["package"] == "decompose-core":
            options = ", ".join(f"{o['name']}={o['default']!r}" for o in each["options"])
            yield f"{each['kind']} {each['name']}({options})"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield f"decompose {name} {'/'.join(parameter.opts)}"


def surface():
    return [*python_names(), *sorted(components()), *flags()]


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", "utf-8")
