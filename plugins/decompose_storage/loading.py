"""Building a result from a file."""

import os
import warnings
from typing import Any

import attrs
import msgspec
import numpy as np

import decompose_core as dc
from decompose_core import registry
from decompose_core.model.notes import note_of_kind
from decompose_core.reading.costs import loss_points, read_costs, shape_of
from decompose_core.reading.encoding import Encoder
from decompose_core.reading.encoding.encoder import Column
from decompose_core.reading.naming import Naming, read_group_names
from decompose_core.reading.per_row import PerRow
from decompose_core.reading.rules import RuleSet
from decompose_core.registry import defaults
from decompose_core.registry.catalogue import SCRIPT
from decompose_core.result.setting import Sections, Setting
from decompose_storage import schema
from decompose_storage.archive import DamageError, read_archive
from decompose_storage.consistency import check_consistency
from decompose_storage.migrations import migrate
from decompose_storage.schema import VERSION, Header


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `Result`."""
    try:
        document, arrays = read_archive(path)
        if (version := msgspec.convert(document, schema.Stamp).version) > VERSION:
            raise dc.InputError(
                f"{path} was saved by a newer decompose, in format version {version}; "
                f"this one reads up to version {VERSION}. Upgrade decompose to open it."
            )
        header = msgspec.convert(migrate(document, arrays), Header)
        if header.checks is None and version > 1:
            raise DamageError("it has no checks")
        _require_plugins(path, header.plugins)
        return _fields(header, arrays)
    except dc.DecomposeError:
        raise
    except (
        DamageError,
        msgspec.ValidationError,
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise dc.InputError(
            f"{path} is damaged, or is not a saved result ({error}). Restore it from a copy, or "
            "run the split again and save it."
        ) from error


def _require_plugins(path: str | os.PathLike[str], plugins: list[schema.Plugin]) -> None:
    for plugin in plugins:
        if plugin.name in dc.names(plugin.kind):
            continue
        cure = (
            "Register it again with dc.register()."
            if plugin.package == SCRIPT
            else f"Install the package {plugin.package!r}, and allow it in DECOMPOSE_PLUGINS "
            "if that is set."
        )
        message = f"{path} uses the {plugin.kind} {plugin.name!r}, which is missing. {cure}"
        if plugin.kind in schema.NEEDED_TO_OPEN:
            raise dc.PluginError(message)
        also = " or extending it" if plugin.kind == "rule" else ""
        message += f" Only repeating the run{also} needs it."
        warnings.warn(message, dc.DecomposeWarning, stacklevel=2)


def _fields(header: Header, arrays: dict[str, dc.Array]) -> dict[str, Any]:
    encoder = _encoder(header.encoder)
    check_consistency(header, arrays, encoder)
    config, kept = header.config, arrays["labels"] >= 0
    backend = dc.create("backend", defaults.BACKEND).choose(float(len(kept)) ** 2)
    loss = dc.create("loss", config["loss"])
    if encoder.diverse.any():
        loss = loss.diversified(encoder.diverse)
    if isinstance(loss, dc.MatrixLoss):
        if shape_of(loss.costs) != (len(kept),) * 2:
            raise DamageError("its matrix does not match its rows")
        loss = attrs.evolve(loss, costs=read_costs(loss.costs)[0])
    points = loss_points(loss, arrays["points"])
    setting = Setting(
        encoder=encoder,
        loss=loss.adapt(dc.Measure(points[kept], arrays["weights"][kept], backend)),
        share_cost=config["share_cost"] and dc.create("share_cost", config["share_cost"]),
        backend=backend,
        per_row=_per_row(header, arrays),
        is_table=header.is_table,
        prices=_prices(arrays),
        cuts=arrays.get("cuts"),
        rule_set=_rule_set(header),
        sections=Sections(*msgspec.structs.astuple(header.sections)) if header.sections else None,
        sizes=_sizes(header.bounds) if header.bounds else None,
    )
    found = tuple(dc.Check(*msgspec.structs.astuple(check)) for check in header.checks or ())
    if header.checks is None and header.is_table:
        setting, found = registry.service("workflows").recompute_checks(setting, config, arrays)
    return {
        **{name: arrays[name] for name in schema.ARRAYS},
        **{name: getattr(header, name) for name in schema.PLAIN},
        "notes": tuple(note_of_kind(*each) for each in header.notes),
        "history": {name: arrays[f"history/{i}"] for i, name in enumerate(header.history)},
        "config": config,
        "trajectory": arrays.get("trajectory"),
        "checks": found,
        "alternatives": dict(header.alternatives),
        "alternative_figures": dict(msgspec.to_builtins(header.alternative_figures)),
        "annotations": header.annotations,
        "setting": setting,
    }


def _encoder(saved: schema.Encoding) -> Encoder:
    columns = tuple(Column(**msgspec.structs.asdict(column)) for column in saved.columns)
    return Encoder(columns, saved.missing, tuple(saved.source_keys), saved.is_named)


def _rule_set(header: Header) -> RuleSet:
    names, first = read_group_names(header.group_names), header.config.get("count_from") or 0
    naming = Naming(header.ids, header.id_column, names, first)
    return RuleSet(tuple(header.rules), naming, dict(header.columns), header.is_priced)


def _sizes(bounds: schema.Bounds) -> dc.Sizes:
    return dc.Sizes(
        np.array(bounds.lower, dtype=np.int64),
        np.array(bounds.upper, dtype=np.int64),
        None if bounds.shares is None else np.array(bounds.shares),
        bounds.by_mass,
        bounds.is_bounded,
        bounds.may_be_empty,
        None if bounds.stays_filled is None else np.array(bounds.stays_filled),
    )


def _per_row(header: Header, arrays: dict[str, dc.Array]) -> PerRow:
    balance = {
        name: np.array(values, dtype=object)[arrays[f"balance/{i}"]]
        for i, (name, values) in enumerate(header.balance.items())
    }
    together, apart = (
        tuple((tag, np.array(rows, dtype=np.int64)) for tag, rows in sets)
        for sets in (header.together, header.apart)
    )
    weights, fixed = arrays.get("sample_weight"), arrays.get("fixed")
    return PerRow(weights, balance, together, apart, fixed, dict(header.sources.items()))


def _prices(arrays: dict[str, dc.Array]) -> dc.Prices | None:
    if "prices" not in arrays:
        return None
    groups = range(len(arrays["prices"]) if "stand_ins/0" in arrays else 0)
    stacked = (arrays[f"stand_ins/{group}"] for group in groups)
    return dc.Prices(arrays["prices"], tuple((each[:, 1:], each[:, 0]) for each in stacked) or None)
