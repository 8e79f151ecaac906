"""The first pass: count and check the rows, learn their scales, and draw a sample."""

import operator

import attrs
import numpy as np

import decompose_core as dc
from decompose_dask.passes.moments import Moments
from decompose_dask.passes.reader import PartitionReader, renumbered
from decompose_dask.passes.scanning import Partition, Pass
from decompose_dask.passes.table import EngineTable

# Until the partitions' lengths are known, each is given this many positions.
_SPACING = 2**40


@attrs.frozen(eq=False)
class _Overview:
    moments: Moments
    extremes: dc.Array
    lightest: float
    heaviest: float

    def __add__(self, other: "_Overview") -> "_Overview":
        return _Overview(
            self.moments + other.moments,
            _extremes(np.vstack([self.extremes, other.extremes])),
            min(self.lightest, other.lightest),
            max(self.heaviest, other.heaviest),
        )


def _extremes(points: dc.Array) -> dc.Array:
    return points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])]


def _summarise(block: dc.Block) -> tuple[dc.Array, _Overview]:
    strata = np.zeros(len(block), dtype=np.intp)
    points, weights = np.asfortranarray(block.points), block.weights
    moments = Moments.of(points, weights, strata, 1)
    return strata, _Overview(moments, _extremes(points), weights.min(), weights.max())


def survey(
    engine: dc.Engine, pieces: list[tuple[object, object]], reader: PartitionReader, seed: int
) -> EngineTable:
    """The table, with its reader fitted. `pieces` are each partition's rows and weights."""
    partitions, tally = _first_pass(engine, pieces, reader, seed)
    overview, total = tally.summary, float(tally.masses[0])
    if not 0 < total < np.inf:
        raise dc.InputError("Every weight is zero, or they overflow. Correct the sample_weight.")
    moments = overview.moments
    reader = reader.fit(moments.means[0], moments.variances[0], overview.extremes, total)
    drawn = tally.rows
    rows = dc.Block(reader.rescale(drawn.points), drawn.weights / total, drawn.positions)
    reader.check_domain(rows)
    return EngineTable(
        engine,
        partitions,
        reader,
        dc.Tally(tally.counts, np.ones(1), None, rows, tally.strata, tally.stands_for / total),
        is_weighted=bool(overview.lightest < overview.heaviest),
        heaviest=float(overview.heaviest / total),
        extremes=reader.rescale(overview.extremes),
    )


def _first_pass(
    engine: dc.Engine, pieces: list[tuple[object, object]], reader: PartitionReader, seed: int
) -> tuple[tuple[Partition, ...], dc.Tally]:
    spaced = [Partition(*piece, number * _SPACING) for number, piece in enumerate(pieces)]
    outcome = Pass(reader, _summarise, np.zeros(1), operator.add, seed).over(engine, spaced)
    firsts = np.cumsum([0, *(length for length, _ in outcome.fingerprints)])

    def true_positions(positions: dc.Array) -> dc.Array:
        return np.asarray(firsts[positions // _SPACING] + positions % _SPACING)

    if outcome.error is not None:
        raise renumbered(outcome.error, true_positions)
    if outcome.reservoir is None:
        raise dc.InputError(
            "The table has no rows without a blank. Give at least one for each group."
        )
    tally = outcome.reservoir.to_tally()
    rows = attrs.evolve(tally.rows, positions=true_positions(tally.rows.positions))
    found = zip(pieces, firsts.tolist(), outcome.fingerprints, strict=False)
    partitions = tuple(Partition(*piece, first, mark) for piece, first, mark in found)
    return partitions, attrs.evolve(tally, rows=rows)
