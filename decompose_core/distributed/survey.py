"""The first pass: count and check the rows, learn their scales, and draw a sample."""

import operator

import attrs
import numpy as np

from decompose_core.distributed.moments import Moments
from decompose_core.distributed.passes import Partition, Pass
from decompose_core.distributed.reader import Reader
from decompose_core.distributed.source import Source
from decompose_core.distributed.table import EngineTable
from decompose_core.errors import InputError, renumbered
from decompose_core.interfaces import Engine, Loss
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.model.targets.partitioned import Block, Tally
from decompose_core.reading import domain
from decompose_core.reading.encoding import Encoder
from decompose_core.reading.encoding.encoder import Column, refuse_tiny
from decompose_core.reading.encoding.fitting import standardised
from decompose_core.reading.encoding.frame import Key

# Until the partitions' lengths are known, each is given this many positions.
_ROOM = 2**40


@attrs.frozen(eq=False)
class _Overview:
    moments: Moments
    extremes: Array
    lightest: float
    heaviest: float

    def __add__(self, other: "_Overview") -> "_Overview":
        return _Overview(
            self.moments + other.moments,
            _extremes(np.vstack([self.extremes, other.extremes])),
            min(self.lightest, other.lightest),
            max(self.heaviest, other.heaviest),
        )


def _extremes(points: Array) -> Array:
    return points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])]


def _look_over(block: Block) -> tuple[Array, _Overview]:
    strata = np.zeros(len(block), dtype=np.intp)
    points, weights = np.asfortranarray(block.points), block.weights
    moments = Moments.of(points, weights, strata, 1)
    return strata, _Overview(moments, _extremes(points), weights.min(), weights.max())


def surveyed(
    source: Source, roles: dict[Key, str], standardise: bool, missing: str, loss: Loss, seed: int
) -> EngineTable:
    """The table, whose reader has the fitted encoder."""
    encoder = _unscaled(source, roles, missing)
    loss.domain(len(encoder.names))
    reader = Reader(encoder, source.weight_column, None if standardise else loss)
    partitions, tally = _first_pass(source.engine, source.partitions(list(roles)), reader, seed)
    overview, total = tally.summary, float(tally.masses[0])
    if not 0 < total < np.inf:
        raise InputError("Every weight is zero, or they overflow. Correct the sample_weight.")
    refuse_tiny(encoder.names, overview.extremes, each_counts=standardise)
    if standardise:
        encoder = standardised(encoder, overview.moments.means[0], overview.moments.variances[0])
    centres, scales = np.array([(c.centre, c.scale) for c in encoder.columns for _ in c.names]).T
    rows = tally.rows
    rows = Block((rows.points - centres) / scales, rows.weights / total, rows.positions)
    try:
        domain.check_rows(loss, rows.points)
    except InputError as error:
        raise renumbered(error, rows.positions.__getitem__) from None
    return EngineTable(
        source.engine,
        partitions,
        Reader(encoder, source.weight_column, loss, 1 / total),
        Tally(tally.counts, np.ones(1), None, rows, tally.strata, tally.stands_for / total),
        is_weighted=bool(overview.lightest < overview.heaviest),
        heaviest=float(overview.heaviest / total),
        extremes=(overview.extremes - centres) / scales,
    )


def _unscaled(source: Source, roles: dict[Key, str], missing: str) -> Encoder:
    limits.check_table(0, len(roles))
    schema = source.schema
    if others := [key for key in roles if not schema.is_numeric(key)]:
        raise InputError(
            f"Column {others[0]!r} does not hold numbers, and categories and dates do not work on "
            "a cluster. Turn it into numbers first, or leave it out."
        )
    columns = tuple(Column(key, role) for key, role in roles.items())
    return Encoder(columns, missing, schema.keys, schema.is_named)


def _first_pass(
    engine: Engine, pieces: list[tuple[object, object]], reader: Reader, seed: int
) -> tuple[tuple[Partition, ...], Tally]:
    spaced = [Partition(*piece, number * _ROOM) for number, piece in enumerate(pieces)]
    outcome = Pass(reader, _look_over, np.zeros(1), operator.add, seed).over(engine, spaced)
    firsts = np.cumsum([0, *(length for length, _ in outcome.fingerprints)])

    def closed_up(positions: Array) -> Array:
        return np.asarray(firsts[positions // _ROOM] + positions % _ROOM)

    if isinstance(outcome.error, InputError):
        raise renumbered(outcome.error, closed_up) from None
    if outcome.error is not None:
        raise outcome.error
    if outcome.draft is None:
        raise InputError("The table has no rows without a blank. Give at least one for each group.")
    tally = outcome.draft.finished()
    rows = attrs.evolve(tally.rows, positions=closed_up(tally.rows.positions))
    found = zip(pieces, firsts.tolist(), outcome.fingerprints, strict=False)
    partitions = tuple(Partition(*piece, first, mark) for piece, first, mark in found)
    return partitions, attrs.evolve(tally, rows=rows)
