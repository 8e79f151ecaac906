"""`--set KEY=VALUE`."""

import contextlib
import json
import tomllib
from collections.abc import Iterable
from typing import Any

import decompose_core as dc
from decompose_cli.settings.toml_file import LONG_KEY, MAX_DEPTH, check_depth, too_deep


def read_assignments(texts: Iterable[str]) -> list[tuple[list[str], Any]]:
    """Each key's parts and its value. A component comes before its options, however typed."""
    assignments = list(map(_assignment, texts))
    firsts: dict[str, Any] = {}
    for path, value in assignments:
        if repr(firsts.setdefault(key := ".".join(path), value)) != repr(value):
            raise dc.InputError(f"--set gives {key} two values. Give it once, or as one list.")
    return sorted(assignments, key=lambda each: len(each[0]))


def _assignment(text: str) -> tuple[list[str], Any]:
    key, equals, value = text.partition("=")
    path = [part.strip().replace("-", "_") for part in key.split(".")]
    if not equals or not all(path):
        raise dc.InputError(f"--set takes KEY=VALUE, as in --set loss.scale=400, not {text!r}.")
    if len(path) > MAX_DEPTH or LONG_KEY.search(value):
        raise too_deep("--set")
    check_depth(read := _value(value.strip()), "--set")
    return path, read


def _value(text: str) -> Any:
    """A TOML or JSON value; a list may lack its brackets, and a word its quotes."""
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    for read in (json.loads, float):
        with contextlib.suppress(ValueError, RecursionError):
            return read(text)
    if "," in text:
        return [
            _value(part.strip()) for part in text.removeprefix("[").removesuffix("]").split(",")
        ]
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def assign(settings: dict[str, Any], path: list[str], value: Any) -> None:
    node: Any = settings
    for depth, part in enumerate(path):
        key: Any = part
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            key = int(part)
        elif not isinstance(node, dict):
            raise dc.InputError(
                f"--set {'.'.join(path)}: {'.'.join(path[:depth])} is {node!r}, which has no "
                f"part {part!r}. Set it as a whole."
            )
        if depth == len(path) - 1:
            node[key] = value
            return
        inner = node[key] if isinstance(node, list) else node.get(key)
        if inner is None or isinstance(inner, str):
            node[key] = {} if inner is None else {"name": inner}
        node = node[key]
