"""Jobs with rules, beside CP-SAT and Lloyd's method. Arguments choose among the jobs."""

import sys
import time
import tracemalloc
from collections.abc import Iterator

import attrs
import measuring
import numpy as np
from measuring import Line, between, timed, within
from page import run_jobs
from rule_jobs import School, clumps, drifted, stops
from rule_peers import cp_sat, group_sums, lloyd_with_programme
from scipy import sparse
from sklearn.cluster import KMeans

import decompose_core as dc

_PEER_SECONDS = 30.0


def classes() -> Iterator[Line]:
    for pupils, most, limit in ((150, 0.1, 2), (360, 1.0, 5), (1200, 20.0, 45)):
        jobs = [School.of(pupils, pupils // 30, seed) for seed in range(measuring.SEEDS)]
        seconds, results = timed(lambda seed, jobs=jobs: jobs[seed].split(n_jobs=1))
        pairs = list(zip(jobs, results, strict=True))
        is_valid = all(job.is_valid(result.labels) for job, result in pairs)
        worst = max(between(job.marks, result.labels) for job, result in pairs)
        theirs = cp_sat(jobs[0], _PEER_SECONDS)
        peer = "no split" if theirs is None else f"{between(jobs[0].marks, theirs):.3g}"
        cells = [
            f"{pupils:,} pupils, {pupils // 30} classes",
            f"{'every rule kept' if is_valid else 'a rule missed'}, between-group SSE {worst:.3g}",
            f"{seconds:.2g} s",
            f"CP-SAT: {peer} after {_PEER_SECONDS:.0f} s",
            f"SSE {most:g}, {limit} s",
        ]
        yield cells, is_valid and worst <= most and seconds <= limit


def _beside_lloyd(name: str, runs: list[tuple[float, ...]], part: float, limit: float) -> Line:
    ours, theirs, seconds, their_seconds = np.transpose(runs)
    worst, (seconds, their_seconds) = (ours / theirs).max(), np.median([seconds, their_seconds], 1)
    peer = f"Lloyd with a linear programme: {their_seconds:.2g} s"
    cells = [name, f"SSE {worst:.3f} of the peer's", f"{seconds:.2g} s", peer]
    cells.append(f"{1 + part:g}, {limit} s")
    return cells, worst <= 1 + part and seconds <= limit


def _once(job: object) -> tuple[float, object]:
    began, found = time.process_time(), job()
    return time.process_time() - began, found


def _vans(seed: int) -> tuple[float, ...]:
    places, amounts, caps = stops(2000, 20, seed)
    units = [1e-3, 1e6]
    rules = [
        {"name": "total", "of": amounts[:, c] * units[c], "most": caps[c] * units[c]}
        for c in (0, 1)
    ]
    seconds, result = _once(lambda: dc.decompose(places, 20, rules=rules, n_jobs=1))
    assert (np.eye(20)[result.labels].T @ amounts <= caps * (1 + 1e-9)).all()
    centres = KMeans(20, n_init=10, random_state=0).fit(places).cluster_centers_
    limits = {"A_ub": group_sums(amounts, 20), "b_ub": caps.repeat(20)}
    their_seconds, theirs = _once(lambda: lloyd_with_programme(places, centres, **limits))
    return within(places, result.labels), theirs, seconds, their_seconds


def vans() -> Iterator[Line]:
    runs = [_vans(seed) for seed in range(measuring.SEEDS)]
    yield _beside_lloyd("2,000 stops, 20 vans, two capacities", runs, 0.05, 3)


def _moves(seed: int) -> tuple[float, ...]:
    rows, before = drifted(1200, 6, seed)
    rules = [{"name": "moves", "previous": before, "most": "5%"}]
    seconds, result = _once(lambda: dc.decompose(rows, 6, rules=rules, n_jobs=1))
    assert (result.labels != before).sum() <= 60 and (np.bincount(result.labels) == 200).all()
    centres = np.eye(6)[before].T @ rows / 200
    lines = sparse.vstack(
        [group_sums(np.ones((1200, 1)), 6), (1 - np.eye(6))[before].reshape(1, -1)]
    )
    limits = {"A_ub": lines, "b_ub": [200] * 6 + [60]}
    their_seconds, theirs = _once(lambda: lloyd_with_programme(rows, centres, **limits))
    return within(rows, result.labels), theirs, seconds, their_seconds


def moves() -> Iterator[Line]:
    runs = [_moves(seed) for seed in range(measuring.SEEDS)]
    yield _beside_lloyd("1,200 drifted rows, at most 5% move", runs, 0.003, 1)


def _long_job(rows: int, seed: int) -> tuple[float, dc.Array]:
    rng = np.random.default_rng(seed)
    places = clumps(rows, 12, rng)
    demand = rng.lognormal(0.1 * places[:, 0], 0.5)
    is_cold = rng.random(rows) < 0.02 + 0.01 * places[:, 1].clip(0)
    cap, most = demand.sum() / 20 / 0.95, int(is_cold.sum() / 20 * 1.2)
    rules = [
        {"name": "total", "of": demand, "most": cap},
        {"name": "count", "of": is_cold, "value": True, "most": most},
    ]
    seconds, result = _once(lambda: dc.decompose(places, 20, rules=rules, n_jobs=1))
    assert np.bincount(result.labels, demand).max() <= cap * (1 + 1e-9)
    assert np.bincount(result.labels, is_cold).max() <= most
    return seconds, places


def long() -> Iterator[Line]:
    runs = [_long_job(10**5, seed) for seed in range(measuring.SEEDS)]
    seconds = float(np.median([each for each, _ in runs]))
    peer = f"KMeans: {_once(lambda: KMeans(20, random_state=0).fit(runs[0][1]))[0]:.2g} s"
    tracemalloc.start()
    _long_job(10**5, 0)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    cells = ["10⁵ rows, K = 20, a capacity and a count", f"both kept, {megabytes:.0f} MB"]
    yield [*cells, f"{seconds:.2g} s", peer, "5 s, 500 MB"], seconds <= 5 and megabytes <= 500
    longer = _long_job(10**6, 0)[0]
    growth = longer / runs[0][0]
    cells = ["the same, 10⁶ rows", f"{growth:.1f} × the time", f"{longer:.2g} s"]
    yield [*cells, "", "12 ×"], growth <= 12


def apart() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(10**5, 2))
    peer = f"KMeans: {_once(lambda: KMeans(10, random_state=0).fit(rows))[0]:.2g} s"
    for count in (5_000, 50_000):
        pairs = rng.permutation(10**5)[: 2 * count].reshape(-1, 2)
        seconds, splits = measuring.ours(rows, 10, apart=pairs.tolist())
        is_kept = all(np.ptp(labels[pairs], axis=1).all() for labels in splits)
        cells = [f"10⁵ rows, K = 10, {count:,} pairs apart", "all parted" if is_kept else "BROKEN"]
        yield [*cells, f"{seconds:.2g} s", peer, "2 s"], is_kept and seconds <= 2


@attrs.frozen(eq=False)
class _Capacity(dc.Rule):
    amounts: dc.Array
    most: float

    def terms(self, data: dc.RuleData, k: int) -> list[dc.terms.Term]:
        return [dc.terms.Load(self.amounts, most=self.most)]


def own() -> Iterator[Line]:
    places, amounts, caps = stops(2000, 20)
    rules = (
        {"name": "total", "of": amounts[:, 0], "most": caps[0]},
        _Capacity(amounts[:, 0], caps[0]),
    )
    built_in, seconds = (
        measuring.ours(places, 20, shares="free", rules=[rule])[0] for rule in rules
    )
    cells = ["a user's capacity rule, 2,000 stops", f"{seconds / built_in:.2f} × the time"]
    cells += [f"{seconds:.2g} s", f"`total`: {built_in:.2g} s", "1.2 ×"]
    yield cells, seconds <= 1.2 * built_in


def worst() -> Iterator[Line]:
    def largest(places: dc.Array, labels: dc.Array) -> float:
        return max(places[labels == group].var(axis=0).sum() for group in range(10))

    runs = []
    for seed in range(measuring.SEEDS):
        places = clumps(10**4, 12, np.random.default_rng(seed))
        seconds, result = _once(lambda x=places: dc.decompose(x, 10, combine="max", n_jobs=1))
        usual = largest(places, dc.decompose(places, 10).labels)
        runs.append((largest(places, result.labels) / usual, seconds))
    ratio, seconds = np.mean(runs, axis=0)
    cells = ['10⁴ rows in uneven clumps, `combine="max"`', f"worst group {ratio:.2f} of the peer's"]
    yield [*cells, f"{seconds:.2g} s", '`combine="mean"`', "0.85"], ratio <= 0.85


class _LogDeterminant(dc.Loss):
    def value(self, measure: dc.Measure) -> float:
        return float(np.linalg.slogdet(self._covariance(measure))[1])

    def _covariance(self, measure: dc.Measure) -> dc.Array:
        gaps = measure.points - measure.weights @ measure.points
        return (gaps.T * measure.weights) @ gaps + 1e-3 * np.eye(measure.dim)


class _WithPotential(_LogDeterminant):
    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        gaps = at - measure.weights @ measure.points
        return ((gaps @ np.linalg.inv(self._covariance(measure))) * gaps).sum(axis=1)


def no_kernel() -> Iterator[Line]:
    rng, count = np.random.default_rng(0), 10**4
    clump, shapes = rng.integers(6, size=count), rng.normal(size=(6, 3, 3))
    rows = np.einsum("nij,nj->ni", shapes[clump], rng.normal(size=(count, 3)))
    rows += 2 * rng.normal(size=(6, 3))[clump]
    demand = rng.lognormal(size=count)
    rules = [{"name": "total", "of": demand, "most": 1.03 * demand.sum() / 6}]
    given = {"balance": rng.integers(2, size=count), "rules": rules, "shares": "equal", "n_jobs": 1}
    theirs = dc.evaluate(rows, dc.decompose(rows, 6, **given).labels, loss=_LogDeterminant())
    for name, loss in (("a potential", _WithPotential()), ("`value` alone", _LogDeterminant())):
        found = dc.decompose(rows, 6, loss=loss, time_limit=10, **given).objective
        cells = [f"a log-determinant with {name}, 10⁴ rows, two rules", f"{found:.3f}", "10 s"]
        yield [*cells, f"the split of `variance`: {theirs:.3f}", "lower"], found < theirs


def _repeats(results: list[dc.Result]) -> int:
    met = sum(result.labels[:, None] == result.labels for result in results)
    return int((np.triu(met, 1) - 1).clip(0).sum())


def rounds() -> Iterator[Line]:
    for people, size, count in ((15, 3, 7), (32, 4, 7), (60, 6, 6)):
        given = {"target": np.zeros(people), "rounds": count, "group_size": size, "loss": "none"}
        seconds, found = timed(lambda seed, given=given: dc.rounds(**given, seed=seed, n_jobs=1))
        worst = max(map(_repeats, found))
        cells = [f"{people} people in groups of {size}, {count} rounds", f"{worst} repeats"]
        yield [*cells, f"{seconds:.2g} s", "", "none, 10 s"], not worst and seconds <= 10


if __name__ == "__main__":
    School.of(60, 3).split(n_jobs=1)
    dc.decompose(stops(300, 5)[0], 5, balance=np.arange(300) % 2, sample_weight=np.arange(1, 301))
    jobs = [classes, vans, moves, long, apart, own, worst, no_kernel, rounds]
    sys.exit(run_jobs("rules", jobs, sys.argv[1:]))
