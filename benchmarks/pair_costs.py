"""Matrices, graphs and territories, beside METIS and a plain annealer. Arguments choose jobs."""

import sys
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import baseline
import measuring
import numpy as np
import polars as pl
from matrix_jobs import cut, metis, neighbour_graph, pieces, uniform_matrix, valleys, within_groups
from measuring import Line, timed
from page import run_jobs
from scipy.spatial.distance import cdist

import decompose_core as dc

_ACCOUNTS = Path(__file__).parents[1] / "examples" / "data" / "accounts.csv"


def _split(matrix: Any, k: int, sign: int = -1, **options: Any) -> dc.Array:
    loss = {"name": "precomputed", "sign": sign}
    labels = dc.decompose(matrix, k, loss=loss, n_jobs=1, **options).labels
    assert np.ptp(np.bincount(labels)) == 0
    return labels


def diverse() -> Iterator[Line]:
    for rows, k in ((120, 10), (240, 12), (480, 20)):
        matrix = uniform_matrix(rows)
        sizes = {"least": rows // k, "most": rows // k}
        theirs = within_groups(matrix, baseline.solve(-matrix, k, seconds=20, **sizes))
        seconds, splits = timed(lambda seed, m=matrix, k=k: _split(m, k, time_limit=5, seed=seed))
        worst = min(within_groups(matrix, labels) for labels in splits) / theirs
        cells = [f"most diverse, {rows} rows in {k}", f"{worst:.4f} of the peer's sum"]
        cells += [f"{seconds:.2g} s", "the plain annealer in 20 s", "0.998"]
        yield cells, worst >= 0.998


def dense() -> Iterator[Line]:
    points = np.random.default_rng(0).normal(size=(10_000, 5))
    matrix = cdist(points, points)
    _split(matrix[:5000, :5000], 20, 1)  # Loads the compiled code.
    for sign, name in ((1, "similar"), (-1, "diverse")):
        tracemalloc.start()
        seconds, (labels,) = timed(lambda _, sign=sign: _split(matrix, 20, sign), most=1)
        copies = tracemalloc.get_traced_memory()[1] / matrix.nbytes
        tracemalloc.stop()
        ratio = within_groups(matrix, labels) / within_groups(matrix, np.arange(10_000) % 20)
        quality = f"{ratio:.4f} of a random split's sum, {copies:.2f} further copies"
        cells = [f"10,000 × 10,000 distances, K = 20, {name}", quality, f"{seconds:.2g} s", ""]
        yield [*cells, "15 s, 1 copy"], seconds <= 15 and copies <= 1


def graphs() -> Iterator[Line]:
    for nodes, dimensions, limit in (
        (20_000, 2, 3),
        (20_000, 3, 3),
        (20_000, 10, 3),
        (176_000, 2, 30),
    ):
        graph = neighbour_graph(np.random.default_rng(0).random((nodes, dimensions)))
        their_seconds, theirs = timed(lambda seed, graph=graph: cut(graph, metis(graph, 8, seed)))
        seconds, splits = timed(lambda seed, graph=graph: _split(graph, 8, seed=seed))
        worst = max(cut(graph, labels) for labels in splits) / np.median(theirs)
        name = f"{nodes:,} nodes in {dimensions} dimensions, {graph.nnz // 2:,} edges, K = 8"
        cells = [name, f"cut {worst:.3f} of the peer's, exact sizes", f"{seconds:.2g} s"]
        cells += [f"METIS: {their_seconds:.2g} s", f"1.02, {limit} s"]
        yield cells, worst <= 1.02 and seconds <= limit


def _largest_miss(labels: dc.Array, weights: dc.Array) -> float:
    masses = np.bincount(labels, weights)
    return float(np.abs(masses / masses.mean() - 1).max())


def territories() -> Iterator[Line]:
    places, weights, graph = valleys()

    def squares(labels: dc.Array) -> float:
        members = np.eye(12)[labels].T * weights
        centres = members @ places / members.sum(axis=1)[:, None]
        return float(weights @ ((places - centres[labels]) ** 2).sum(axis=1))

    began = time.process_time()
    theirs = min(squares(metis(graph, 12, s, weights, contig=1, ufactor=10)) for s in range(200))
    peer = f"the best of 200 contiguous METIS runs: {time.process_time() - began:.2g} s"
    given = {"sample_weight": weights, "rules": [{"name": "connected", "neighbours": graph}]}
    seconds, splits = measuring.ours(places, 12, **given)
    is_valid = all(pieces(graph, s) == 12 and _largest_miss(s, weights) <= 0.01 for s in splits)
    worst = max(map(squares, splits)) / theirs
    quality = f"SSE {worst:.2f} of the peer's, {'whole, within 1%' if is_valid else 'BROKEN'}"
    cells = [f"{len(places):,} cells in winding valleys, K = 12", quality, f"{seconds:.2g} s", peer]
    yield [*cells, "1, 10 s"], is_valid and worst <= 1 and seconds <= 10


def homes() -> Iterator[Line]:
    accounts = pl.read_csv(_ACCOUNTS)
    weights = accounts["revenue"].to_numpy()
    rows = np.argsort(-weights)[:12]
    given = {"geo": ["latitude", "longitude"], "sample_weight": weights, "n_jobs": 1}
    rules = ["connected", {"name": "homes", "rows": rows.tolist()}]
    seconds, results = timed(
        lambda seed: dc.decompose(accounts, 12, rules=rules, seed=seed, **given)
    )
    is_valid = all(r.checks[0].kept and (r.labels[rows] == range(12)).all() for r in results)
    is_valid &= all(_largest_miss(result.labels, weights) <= 0.01 for result in results)
    objectives = [result.objective for result in results]
    apart = max(objectives) / min(objectives) - 1
    quality = f"seeds within {apart:.1%}, {'whole, within 1%' if is_valid else 'BROKEN'}"
    cells = [f"{len(accounts):,} accounts, 12 homes", quality, f"{seconds:.2g} s", ""]
    yield [*cells, "3%, 10 s"], is_valid and apart <= 0.03 and seconds <= 10


if __name__ == "__main__":
    measuring.SEEDS = 3
    _split(uniform_matrix(60), 5, 1)
    dc.decompose(valleys(30)[0], 3, rules=["connected"], max_steps=2)
    sys.exit(run_jobs("pair costs", [diverse, dense, graphs, territories, homes], sys.argv[1:]))
