"""Writing a result to a file."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.interfaces import KINDS
from decompose_core.model.arrays import in_double
from decompose_core.model.notes import kind_of
from decompose_core.reading.encoding.frame import factorised
from decompose_core.registry import options
from decompose_core.registry.catalogue import Entry
from decompose_core.registry.discovery import catalogue
from decompose_core.result.setting import Setting
from decompose_storage import schema
from decompose_storage.archive import write_archive
from decompose_storage.migrations import PACKED
from decompose_storage.packing import pack
from decompose_storage.schema import FORMAT, VERSION

_COMPONENTS = {
    "loss": "loss",
    "share_cost": "share_cost",
    "solver": "solver",
    "backend": "backend",
    "constraints": "penalty",
    "rules": "rule",
}


def write(path: str | os.PathLike[str], fields: Mapping[str, Any], setting: Setting) -> None:
    """`fields` are those of `Result`, with its config as plain data."""
    per_row, prices, rule_set = setting.per_row, setting.prices, setting.rule_set
    rules = [_named_rule(rule) for rule in registry.as_config(rule_set.rules)]
    packed: dict[str, dc.Array] = {}
    with_arrays = {
        "config": _named(fields["config"]),
        "rules": rules,
        "columns": list(rule_set.columns.items()),
        "ids": rule_set.naming.ids,
        "id_column": rule_set.naming.id_column,
        "checks": [attrs.astuple(check, recurse=False) for check in fields["checks"]],
        "annotations": fields["annotations"],
        "bounds": _bounds(setting.sizes) if setting.is_table else None,
    }
    balance = {name: factorised(text) for name, text in per_row.balance.items()}
    header = {
        "format": FORMAT,
        "version": VERSION,
        **{name: fields[name] for name in schema.PLAIN},
        "notes": [(str(note), kind_of(note)) for note in fields["notes"]],
        **{name: pack(with_arrays[name], packed) for name in PACKED},
        "plugins": list(_plugins_of({**fields["config"], "rules": rules})),
        "group_names": rule_set.naming.group_names,
        "is_priced": rule_set.is_priced,
        "sections": setting.sections and attrs.astuple(setting.sections),
        "alternatives": list(fields["alternatives"].items()),
        "alternative_figures": list(fields["alternative_figures"].items()),
        "history": list(fields["history"]),
        "is_table": setting.is_table,
        "encoder": attrs.asdict(setting.encoder),
        "balance": {name: values for name, (values, _) in balance.items()},
        "together": per_row.together,
        "apart": per_row.apart,
        "sources": per_row.sources,
    }
    arrays = {
        **packed,
        **{name: fields[name] for name in (*schema.ARRAYS, "trajectory")},
        "points": in_double(fields["points"]),
        **{f"history/{i}": values for i, values in enumerate(fields["history"].values())},
        **{f"balance/{i}": codes for i, (_, codes) in enumerate(balance.values())},
        "sample_weight": per_row.weights,
        "fixed": per_row.fixed,
        "cuts": setting.cuts,
        "prices": prices and prices.prices,
    }
    for group, (points, weights) in enumerate((prices and prices.stand_ins) or ()):
        arrays[f"stand_ins/{group}"] = np.column_stack([weights, points])
    write_archive(path, header, {name: a for name, a in arrays.items() if a is not None})


def _named(value: Any) -> Any:
    """The config, with a component that was never registered recorded by its class's name."""
    if isinstance(value, dict):
        return {key: _named(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_named(item) for item in value]
    kind = next((kind for kind, base in KINDS.items() if isinstance(value, base)), None)
    if kind in schema.NEEDED_TO_OPEN:
        raise dc.InputError(
            f"A saved result finds its {kind} by name, and {type(value).__name__} has none. Call "
            f"dc.register({kind!r}, 'a-name', {type(value).__name__}), then save again."
        )
    return value if kind is None else {"name": type(value).__name__}


def _named_rule(rule: Any) -> Any:
    """A rule that was never registered goes by its class's name, with the options that fit."""
    if isinstance(rule, Mapping):
        return rule
    fields = options.fields_of(type(rule)).items()
    given = registry.as_config({name: getattr(rule, field.name) for name, (field, _) in fields})
    try:
        pack(given, {})
    except dc.InputError:
        given = {"options that could not be saved": None}
    return {"name": type(rule).__name__, **given}


def _bounds(sizes: dc.Sizes | None) -> Any:
    return sizes and [np.asarray(each).tolist() for each in attrs.astuple(sizes, recurse=False)]


def _plugins_of(config: Mapping[str, Any]) -> Iterator[dict[str, str]]:
    for argument, kind in _COMPONENTS.items():
        for entry in _entries_in(kind, config[argument]):
            yield {"kind": entry.kind, "name": entry.name, "package": entry.package}


def _entries_in(kind: str, config: Any) -> Iterator[Entry]:
    """The registered components that plain data names, nested ones included."""
    if isinstance(config, Mapping) and config.get("name") in dc.names(kind):
        yield (entry := catalogue().entry(kind, config["name"]))
        for name, (_, hint) in options.fields_of(entry.load()).items():
            for inner in options.kinds_in(hint):
                yield from _entries_in(inner, config.get(name))
    elif isinstance(config, list | Mapping):
        for item in config.values() if isinstance(config, Mapping) else config:
            yield from _entries_in(kind, item)
