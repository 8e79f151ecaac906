"""Writing a result to a file, and building it again from one."""

import contextlib
import os
import reprlib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import msgspec
import numpy as np

from decompose_core import registry
from decompose_core.errors import DecomposeError, DecomposeWarning, InputError, PluginError
from decompose_core.interfaces import KINDS, Check, MatrixLoss, Prices
from decompose_core.model import Sizes
from decompose_core.model.arrays import Array
from decompose_core.model.measure import Groups, Measure
from decompose_core.model.notes import kind_of, note_of_kind
from decompose_core.reading.costs import loss_points, read_costs, shape_of
from decompose_core.reading.encoding import Encoder
from decompose_core.reading.encoding.frame import factorised
from decompose_core.reading.naming import Naming, read_group_names
from decompose_core.reading.per_row import PerRow
from decompose_core.reading.posing import pose_to_judge
from decompose_core.reading.rules import RuleSet
from decompose_core.registry import defaults, options
from decompose_core.registry.catalogue import SCRIPT
from decompose_core.result import checks, schema
from decompose_core.result.archive import DamageError, read_archive, write_archive
from decompose_core.result.consistency import check_consistency
from decompose_core.result.migrations import PACKED, migrate
from decompose_core.result.packing import pack
from decompose_core.result.schema import FORMAT, VERSION, Header
from decompose_core.result.setting import Sections, Setting

_ARRAYS = ("points", "weights", "labels", "shares", "sizes", "group_losses")
_PLAIN = (
    *("loss", "objective", "infeasibility", "loss_error", "lower_bound", "holdout"),
    *("exact", "status", "message", "balance_gaps", "metadata"),
)
_COMPONENTS = {
    "loss": "loss",
    "share_cost": "share_cost",
    "solver": "solver",
    "backend": "backend",
    "constraints": "penalty",
    "rules": "rule",
}
_NEEDED_TO_OPEN = ("loss", "share_cost")


def write(path: str | os.PathLike[str], fields: Mapping[str, Any], setting: Setting) -> None:
    per_row, prices, rule_set = setting.per_row, setting.prices, setting.rule_set
    rules = [_named_rule(rule) for rule in registry.as_config(rule_set.rules)]
    packed: dict[str, Array] = {}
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
        **{name: fields[name] for name in _PLAIN},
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
        **{name: fields[name] for name in (*_ARRAYS, "trajectory")},
        **{f"history/{i}": values for i, values in enumerate(fields["history"].values())},
        **{f"balance/{i}": codes for i, (_, codes) in enumerate(balance.values())},
        "sample_weight": per_row.weights,
        "fixed": per_row.fixed,
        "cuts": setting.cuts,
        "prices": prices and prices.prices,
    }
    for group, (points, weights) in enumerate((prices and prices.stand_ins) or ()):
        arrays[f"stand_ins/{group}"] = np.column_stack([weights, points])
    write_archive(_as_path(path), header, {name: a for name, a in arrays.items() if a is not None})


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `Result`."""
    try:
        document, arrays = read_archive(_as_path(path))
        if (version := msgspec.convert(document, schema.Stamp).version) > VERSION:
            raise InputError(
                f"{path} was saved by a newer decompose, in format version {version}; "
                f"this one reads up to version {VERSION}. Upgrade decompose to open it."
            )
        header = msgspec.convert(migrate(document, arrays), Header)
        if header.checks is None and version > 1:
            raise DamageError("it has no checks")
        _require_plugins(path, header.plugins)
        return _fields(header, arrays)
    except DecomposeError:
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
        raise InputError(
            f"{path} is damaged, or is not a saved result ({error}). Restore it from a copy, or "
            "run the split again and save it."
        ) from error


def _as_path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in os.fsdecode(given):
        raise InputError(f"Expected the path of a file, not {reprlib.repr(given)}.")
    return Path(os.fsdecode(given))


def _named(value: Any) -> Any:
    """The config, with a component that was never registered recorded by its class's name."""
    if isinstance(value, dict):
        return {key: _named(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_named(item) for item in value]
    kind = next((kind for kind, base in KINDS.items() if isinstance(value, base)), None)
    if kind in _NEEDED_TO_OPEN:
        raise InputError(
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
    except InputError:
        given = {"options that could not be saved": None}
    return {"name": type(rule).__name__, **given}


def _bounds(sizes: Sizes | None) -> Any:
    return sizes and [np.asarray(each).tolist() for each in attrs.astuple(sizes, recurse=False)]


def _plugins_of(config: Mapping[str, Any]) -> Iterator[dict[str, str]]:
    for argument, kind in _COMPONENTS.items():
        for entry in registry.entries_in(kind, config[argument]):
            yield {"kind": entry.kind, "name": entry.name, "package": entry.package}


def _require_plugins(path: str | os.PathLike[str], plugins: list[schema.Plugin]) -> None:
    for plugin in plugins:
        if plugin.name in registry.names(plugin.kind):
            continue
        cure = (
            "Register it again with dc.register()."
            if plugin.package == SCRIPT
            else f"Install the package {plugin.package!r}, and allow it in DECOMPOSE_PLUGINS "
            "if that is set."
        )
        message = f"{path} uses the {plugin.kind} {plugin.name!r}, which is missing. {cure}"
        if plugin.kind in _NEEDED_TO_OPEN:
            raise PluginError(message)
        also = " or extending it" if plugin.kind == "rule" else ""
        message += f" Only repeating the run{also} needs it."
        warnings.warn(message, DecomposeWarning, stacklevel=2)


def _fields(header: Header, arrays: dict[str, Array]) -> dict[str, Any]:
    encoder = Encoder.from_data(msgspec.to_builtins(header.encoder))
    check_consistency(header, arrays, encoder)
    config, kept = header.config, arrays["labels"] >= 0
    backend = registry.create("backend", defaults.BACKEND).choose(float(len(kept)) ** 2)
    loss = registry.create("loss", config["loss"])
    if encoder.diverse.any():
        loss = loss.diversified(encoder.diverse)
    if isinstance(loss, MatrixLoss):
        if shape_of(loss.costs) != (len(kept),) * 2:
            raise DamageError("its matrix does not match its rows")
        loss = attrs.evolve(loss, costs=read_costs(loss.costs)[0])
    points = loss_points(loss, arrays["points"])
    setting = Setting(
        encoder=encoder,
        loss=loss.adapt(Measure(points[kept], arrays["weights"][kept], backend)),
        share_cost=config["share_cost"] and registry.create("share_cost", config["share_cost"]),
        backend=backend,
        per_row=_per_row(header, arrays),
        is_table=header.is_table,
        prices=_prices(arrays),
        cuts=arrays.get("cuts"),
        rule_set=_rule_set(header),
        sections=Sections(*msgspec.structs.astuple(header.sections)) if header.sections else None,
        sizes=_sizes(header.bounds) if header.bounds else None,
    )
    found = tuple(Check(*msgspec.structs.astuple(check)) for check in header.checks or ())
    if header.checks is None and header.is_table:
        setting, found = _recompute_checks(setting, config, arrays)
    return {
        **{name: arrays[name] for name in _ARRAYS},
        **{name: getattr(header, name) for name in _PLAIN},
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


def _rule_set(header: Header) -> RuleSet:
    names, first = read_group_names(header.group_names), header.config.get("count_from") or 0
    naming = Naming(header.ids, header.id_column, names, first)
    return RuleSet(tuple(header.rules), naming, dict(header.columns), header.is_priced)


def _sizes(bounds: schema.Bounds) -> Sizes:
    return Sizes(
        np.array(bounds.lower, dtype=np.int64),
        np.array(bounds.upper, dtype=np.int64),
        None if bounds.shares is None else np.array(bounds.shares),
        bounds.by_mass,
        bounds.is_bounded,
        bounds.may_be_empty,
        None if bounds.stays_filled is None else np.array(bounds.stays_filled),
    )


def _recompute_checks(
    setting: Setting, config: Mapping[str, Any], arrays: dict[str, Array]
) -> tuple[Setting, tuple[Check, ...]]:
    """Format 1 holds neither the checks nor the size bounds, so they are worked out."""
    points, labels, counts, shares = (arrays[n] for n in ("points", "labels", "sizes", "shares"))
    known = [each for each in config["constraints"] if each["name"] in registry.names("penalty")]
    unsized, labels = setting.job(points, config, constraints=known), labels[labels >= 0]
    job = pose_to_judge(unsized, Sizes.of_shares(None, len(counts), len(labels)))
    # An extended result has outgrown the sizes in its config.
    with contextlib.suppress(InputError):
        asked = pose_to_judge(unsized)
        if all(c.kept for c in checks.size_checks(asked.problem, counts, shares, job.naming)):
            job = asked
    problem = job.problem
    population = Measure(problem.table.points, problem.table.weights, setting.backend)
    found = (
        *checks.rule_checks(job, labels),
        *checks.constraint_checks(problem, Groups.of(population, labels, problem.k)),
        *checks.size_checks(problem, counts, shares, job.naming),
    )
    return attrs.evolve(setting, sizes=problem.sizes), found


def _per_row(header: Header, arrays: dict[str, Array]) -> PerRow:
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


def _prices(arrays: dict[str, Array]) -> Prices | None:
    if "prices" not in arrays:
        return None
    groups = range(len(arrays["prices"]) if "stand_ins/0" in arrays else 0)
    stacked = (arrays[f"stand_ins/{group}"] for group in groups)
    return Prices(arrays["prices"], tuple((each[:, 1:], each[:, 0]) for each in stacked) or None)
