"""Jobs that start from a survey, a trial's clusters or a map. All data but the cities is made up.

The first argument is a table of cities, with `latitude`, `longitude` and `population`. Further ones
choose among the jobs. Each figure is worked out here, from the labels alone.
"""

import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import measuring
import numpy as np
import polars as pl
import shapely
from measuring import Line
from page import run_jobs
from scipy import sparse

import decompose_core as dc
from decompose_rules.neighbours import neighbouring_rows


def split(table: Any, **options: Any) -> tuple[dc.Result, float]:
    began = time.process_time()
    return dc.decompose(table, n_jobs=1, **options), time.process_time() - began


def survey(seed: int) -> tuple[dc.Array, dc.Array]:
    """120 students tick 45% of 15 slots, around 30 hidden teams, and rank 4 of 40 projects."""
    rng = np.random.default_rng(seed)
    free = rng.random((120, 15)) < 1 - 0.55 * 15 / 13
    for team in rng.permutation(120).reshape(30, 4):
        free[np.ix_(team, rng.choice(15, 2, replace=False))] = True
    appeal = np.arange(1, 41) ** -0.5
    return free, np.array([rng.choice(40, 4, False, appeal / appeal.sum()) for _ in free])


def projects_by_cp_sat(free: dc.Array, ranks: dc.Array, seconds: float) -> float:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    joins = np.array([[model.new_bool_var("") for _ in line] for line in ranks])
    for line in joins:
        model.add_exactly_one(line)
    for members in joins.T:
        model.add_linear_expression_in_domain(
            sum(members), cp_model.Domain.from_values([0, 3, 4, 5])
        )
        meets = [model.new_bool_var("") for _ in free.T]
        model.add(sum(meets) == 2)
        for slot, is_free in zip(meets, free.T, strict=True):
            model.add_bool_and([~each for each in members[~is_free]]).only_enforce_if(slot)
    model.minimize((joins * ranks).sum())
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 8
    end = time.process_time() + seconds
    with ThreadPoolExecutor() as pool:  # Its own limit is on the clock, whatever its threads use.
        solving = pool.submit(solver.solve, model)
        while not solving.done() and time.process_time() < end:
            time.sleep(0.1)
        solver.stop_search()
    is_found = solving.result() in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value if is_found else np.inf


def projects() -> Iterator[Line]:
    free, choices = survey(0)
    ranks = np.full((120, 40), 4)
    ranks[np.arange(120)[:, None], choices] = np.arange(4)
    table = {"free": [";".join(f"slot {s}" for s in np.flatnonzero(line)) for line in free]}
    rules = [
        {"name": "common", "of": "free", "least": 2},
        {"name": "prefer", "choices": choices.tolist()},
    ]
    job = {"k": 40, "loss": "none", "min_size": 3, "max_size": 5, "may_be_empty": True}
    theirs = projects_by_cp_sat(free, ranks, 60)
    for limit in (None, 20):
        result, seconds = split(table, rules=rules, time_limit=limit, **job)
        teams = [free[result.labels == team] for team in np.unique(result.labels)]
        assert all(3 <= len(team) <= 5 and team.all(axis=0).sum() >= 2 for team in teams)
        total = ranks[np.arange(120), result.labels].sum()
        title = "the same, with a time limit" if limit else "120 students rank 40 projects"
        cells = [title, f"sum of ranks {total}", f"{seconds:.2g} s", f"CP-SAT, 60 s: {theirs:g}"]
        yield [*cells, "25% more, 20 s"], total <= 1.25 * theirs and seconds <= 21


def roles() -> Iterator[Line]:
    lanes = ["top", "jungle", "mid", "carry", "support"]
    rng = np.random.default_rng(0)
    can = [f"{lanes[row % 5]}; {rng.choice(lanes)}" for row in range(10)]
    table = {"rating": measuring.ratings(10), "can": can}
    rule = {"name": "roles", "of": "can", "needs": dict.fromkeys(lanes, 1)}
    split(table, k=2, diverse=["rating"], rules=[rule])
    result, seconds = split(table, k=2, diverse=["rating"], rules=[rule])
    cells = ["ten players in five roles", "exact" if result.exact else "not exact"]
    yield [*cells, f"{seconds:.2g} s", "", "1 s"], result.exact and seconds <= 1


def clusters() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    clinic = np.repeat(np.arange(30), rng.integers(20, 80, 30))
    traits = rng.normal(size=(30, 3))[clinic] + rng.normal(size=(len(clinic), 3))
    dc.draws(traits, 2, k=2, clusters=clinic)
    began = time.process_time()
    draws = dc.draws(traits, 1000, k=2, clusters=clinic, n_jobs=1)
    seconds = time.process_time() - began
    arms = 2 * draws[:, np.unique(clinic, return_index=True)[1]] - 1
    means = np.bincount(clinic, traits[:, 0]) / np.bincount(clinic)
    gaps = np.abs(arms @ (means[:, None] + rng.normal(size=(30, 10_000))))
    used = gaps[rng.integers(1000, size=10_000), np.arange(10_000)]
    rejected = np.mean((gaps >= used - 1e-9).mean(axis=0) <= 0.05)
    quality = f"{len(np.unique(arms, axis=0))} differ, {rejected:.1%} of true nulls rejected"
    cells = ["1,000 draws of 30 clusters", quality, f"{seconds:.2g} s", "", "4 to 6%, 5 s"]
    yield cells, 0.04 <= rejected <= 0.06 and seconds <= 5


def seasons() -> Iterator[Line]:
    last = measuring.ratings(3000)
    before = np.argsort(np.argsort(last)) // 300
    now = last + np.random.default_rng(1).normal(0, 80, 3000)
    for reach in (1, 2):
        rule = {"name": "moves", "previous": before, "most": 300, "reach": reach}
        result, seconds = split(now, k=10, loss="elo-rating", ordered=True, rules=[rule])
        labels, order = result.labels, np.lexsort((now, before))
        passed = (np.diff(labels[order]) < 0) & (np.diff(before[order]) == 0)
        jump = np.abs(labels - before).max()
        quality = f"longest jump {jump}, {passed.sum()} out of order"
        cells = [f"3,000 players, 300 moves, reach {reach}", quality, f"{seconds:.2g} s", "", "3 s"]
        yield cells, jump <= reach and not passed.any() and seconds <= 3


def borders() -> Iterator[Line]:
    table = pl.read_csv(sys.argv[1]).select("latitude", "longitude", "population")
    table = table.with_columns(visits=pl.col("population").log())
    north, east = np.radians(table.select("latitude", "longitude").to_numpy().T)
    globe = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    heads, tails = np.unique(np.sort(neighbouring_rows(np.column_stack(globe)), axis=0), axis=1)
    job = {"shares": "equal", "geo": ["latitude", "longitude"], "sample_weight": "population"}
    rules = ["connected", {"name": "total", "of": "visits", "tolerance": 0.05}]
    for k in (8, 12):
        runs = np.zeros((3, 2, 3))
        for seed, is_smooth in itertools.product(range(3), range(2)):
            added = ["borders"] * is_smooth
            result, seconds = split(table, k=k, rules=rules + added, seed=seed, **job)
            cut = np.count_nonzero(result.labels[heads] != result.labels[tails])
            runs[seed, is_smooth] = cut, result.loss, seconds
        cut, loss, _ = (runs[:, 1] / runs[:, 0]).max(axis=0)
        seconds = np.median(runs[:, 1, 2])
        quality = f"{cut:.2f} of the links cut, {loss:.2f} of the loss"
        cells = [f"cities in {k} territories, two amounts", quality, f"{seconds:.2g} s"]
        holds = cut <= 0.7 and loss <= 1.1 and seconds <= 15
        yield [*cells, "the same without `borders`", "0.7, 1.1, 15 s"], holds


def polygons() -> Iterator[Line]:
    rng, frame = np.random.default_rng(0), shapely.box(-104, 32, -84, 43)
    sites = shapely.multipoints(rng.uniform([-104, 32], [-84, 43], (3000, 2)))
    cells = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(sites)), frame)
    features = [
        {"type": "Feature", "properties": {"people": people}, "geometry": cell.__geo_interface__}
        for cell, people in zip(
            shapely.segmentize(cells, 0.02), rng.lognormal(8, 1, 3000).tolist(), strict=True
        )
    ]
    with tempfile.TemporaryDirectory() as folder:
        collection = {"type": "FeatureCollection", "features": features}
        Path(folder, "in.geojson").write_text(json.dumps(collection))
        line = "split in.geojson -k 12 --weight people --connected --out o.geojson --report o.html"
        began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "decompose_cli", *line.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began
        written = json.loads(Path(folder, "o.geojson").read_text())["features"]
    groups = np.array([feature["properties"]["group"] for feature in written])
    unions = [shapely.union_all(shapely.buffer(cells[groups == g], 1e-9)) for g in set(groups)]
    pieces = len(shapely.get_parts(unions))
    cells = ["3,000 polygons, from file to map", f"12 territories in {pieces} pieces"]
    yield [*cells, f"{seconds:.2g} s", "", "30 s"], pieces == 12 and seconds <= 30


def leaks() -> Iterator[Line]:
    """Families of similar rows lie within hidden parts of 80%, 10% and 10%."""
    rng = np.random.default_rng(0)
    for rows, family_size in ((1000, 10), (5000, 10), (2000, 60)):
        hidden = np.repeat([0, 1, 2], [rows * 8 // 10, rows // 10, rows // 10])
        family = np.cumsum((rng.random(rows) < 1 / family_size) | (np.diff(hidden, prepend=-1) > 0))
        kind, order = np.arange(rows) % 5 == 0, rng.permutation(rows)
        similar = np.triu((family[:, None] == family) & (rng.random((rows, rows)) < 0.5), 1)
        graph = sparse.csr_array((similar | similar.T)[order][:, order] * 0.9)
        loss = {"name": "precomputed", "costs": graph, "sign": -1}
        job = {"shares": [0.8, 0.1, 0.1], "loss": loss, "combine": "sum", "balance": "kind"}
        result, seconds = split({"kind": kind[order]}, **job)
        heads, tails = graph.nonzero()
        crossing = np.count_nonzero(result.labels[heads] != result.labels[tails]) // 2
        title = f"{rows:,} rows in families of about {family_size}, split 80/10/10"
        quality = f"{crossing} of {graph.nnz // 2:,} similar pairs cross"
        yield [title, quality, f"{seconds:.2g} s", "", "none"], crossing == 0


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for loss in ("variance", "diversity"):  # Load the compiled code.
        split(measuring.normal(200, 2), k=4, loss=loss, rules=["connected"] * (loss == "variance"))
    jobs = [projects, roles, clusters, seasons, borders, polygons, leaks]
    sys.exit(run_jobs("everyday jobs", jobs, sys.argv[2:]))
