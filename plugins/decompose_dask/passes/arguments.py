"""From the arguments of a call to a surveyed table and its sizes."""

import warnings
from typing import Any

import decompose_core as dc
from decompose_core import registry
from decompose_core.model import limits
from decompose_core.model.sizes import SizeRequest
from decompose_core.reading import domain
from decompose_core.reading.arguments import Arguments
from decompose_core.reading.encoding import Encoder
from decompose_core.reading.encoding.encoder import Column
from decompose_core.reading.encoding.frame import Frame, Key
from decompose_dask.passes.reader import PartitionReader
from decompose_dask.passes.surveying import survey
from decompose_dask.passes.table import EngineTable

_PAIRS_OF_A_PASS = 1e9


def survey_table(
    engine: dc.Engine, rows: Any, arguments: Arguments
) -> tuple[EngineTable, dc.Loss, Encoder, dc.Backend]:
    """Survey the table, unless the arguments alone show that the job cannot run on a cluster."""
    _refuse_what_needs_memory(arguments)
    schema, weights = Frame.of(engine.schema(rows)), arguments.per_row["sample_weight"]
    weight_column = str(schema.key(weights)) if isinstance(weights, str) else None
    roles = arguments.choice.roles(schema, [weight_column or ""])
    encoder = _unscaled_encoder(schema, roles, arguments.missing)
    arguments.loss.domain(len(encoder.names))
    used = dict.fromkeys([*roles, *filter(None, [weight_column])])
    columns = [schema.originals.get(key, key) for key in used]
    pieces = engine.partitions(rows, columns, None if weight_column else weights)
    reader = PartitionReader(encoder, weight_column, arguments.loss, arguments.standardises(roles))
    table = survey(engine, pieces, reader, arguments.limits.seed)
    backend, miniature = arguments.backend.choose(_PAIRS_OF_A_PASS), table.miniature
    loss = arguments.loss.adapt(dc.Measure(miniature.points, miniature.weights, backend))
    domain.probe_kernel(loss, miniature.points, backend)
    return table, loss, table.reader.encoder, backend


def sizes_on_cluster(table: EngineTable, request: SizeRequest) -> dc.Sizes:
    """The sizes for this table, with a warning if one row outweighs a group."""
    sizes = request.without_empty_groups().for_table(len(table), table.is_weighted)
    if sizes.by_mass and sizes.shares is not None and table.heaviest > sizes.shares.max():
        heavy = table.survey.rows.positions[table.survey.rows.weights.argmax()]
        warnings.warn(
            f"The weight of row {heavy} (counting from 0) is more than a whole group's share. Rows "
            "are never divided, so the shares will be uneven. Make fewer groups to avoid this.",
            dc.DecomposeWarning,
            stacklevel=2,
        )
    return sizes


def _unscaled_encoder(schema: Frame, roles: dict[Key, str], missing: str) -> Encoder:
    limits.check_table(0, len(roles))
    if others := [key for key in roles if not schema.is_numeric(key)]:
        raise dc.InputError(
            f"Column {others[0]!r} does not hold numbers, and categories and dates do not work on "
            "a cluster. Turn it into numbers first, or leave it out."
        )
    columns = tuple(Column(key, role) for key, role in roles.items())
    return Encoder(columns, missing, schema.keys, schema.is_named)


def _refuse_what_needs_memory(arguments: Arguments) -> None:
    if arguments.ordered:
        raise dc.InputError(
            "ordered does not work on a cluster. Leave it out, and use the loss 'variance', whose "
            "groups on one column are always intervals."
        )
    rules = {name: arguments.per_row[name] for name in ("balance", "together", "apart", "fixed")}
    wants_diverse = arguments.loss.curvature() in (dc.Curvature.CONVEX, dc.Curvature.MIXED)
    asked = {
        **{f"The rule {registry.name_of('rule', rule)!r}": True for rule in arguments.rules},
        "by": arguments.by is not None,
        "ids": arguments.ids is not None,
        **{name: given is not None for name, given in rules.items()},
        "diverse": bool(arguments.choice.diverse),
        f"The loss {type(arguments.loss).__name__}, which makes diverse groups,": wants_diverse,
        "ties='together'": arguments.ties == "together",
        "missing='impute'": arguments.missing == "impute",
        "constraints": bool(arguments.constraints),
        "init": arguments.init is not None,
        f"combine={arguments.combine!r}": arguments.combine != "mean",
        "may_be_empty": arguments.sizes.may_be_empty,
    }
    if refused := [name for name, is_asked in asked.items() if is_asked]:
        raise dc.InputError(
            f"{refused[0]} does not work on a cluster. Leave it out, or split a table that fits in "
            "memory (compute() gives one)."
        )
