"""Each part of the search alone: changes, penalties, temperatures, the pool and the programme."""

import itertools

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import decompose_core as dc
import term_oracle
from decompose_core import terms
from decompose_partition.search.constraints import Constraints
from decompose_partition.search.exact import highs
from decompose_partition.search.exact.programme import Programme
from decompose_partition.search.model import Candidate
from decompose_partition.search.moves import MOVE, SWAP, Moves
from decompose_partition.search.penalties import Penalties, adapt
from decompose_partition.search.pool import Pool, crossed
from decompose_partition.search.settings import SETTINGS
from decompose_partition.search.temperatures import CROSSED, HOT, WARM, Temperatures
from decompose_partition.search.walk import Walk
from term_oracle import Given, Mix


def search_of(target, k, **arguments):
    return dc.start(target, k, solver={"name": "exchange", "quick": True}, **arguments).state.search


def steps_of(search, rng, count=150):
    """Row labels, and the compiled search's running figures, after each of some hot swaps."""
    model, units = search.model, search.units
    walk = Walk(model, Moves(model, np.arange(units.count), rng), search.best.labels, rng)
    penalties = Penalties(model.constraints, 0.0)
    for _ in range(count):
        yield units.row_labels(walk.labels), walk.at.rank.copy()
        assert walk.run(penalties, 1e30, 1e4, 1) == 1


@pytest.mark.parametrize("table_cells", [0, 100])
@pytest.mark.parametrize("maker", dict.fromkeys(term_oracle.MAKERS[:-1]))
def test_each_terms_change_is_that_of_its_evaluator(maker, table_cells, monkeypatch):
    monkeypatch.setattr(SETTINGS, "table_cells_an_edge", table_cells)
    rng, n, k = np.random.default_rng(table_cells), 24, 3
    made = [maker(rng, n, k) for _ in range(2)]
    rules = [Given(term, price=price) for (term, _), price in zip(made, (0.3, 2), strict=True)]
    pins = np.where(np.arange(n) >= n - k, np.arange(n) % k, -1)
    arguments = {"shares": "free", "together": [[0, 1, 2]], "fixed": pins, "loss": "none"}
    steps = list(steps_of(search_of(np.zeros(n), k, rules=rules, **arguments), rng))
    truth = np.array([0.3 * made[0][1](z) + 2 * made[1][1](z) for z, _ in steps])
    assert np.ptp(truth) > 0
    assert [rank[-1] / n for _, rank in steps] == pytest.approx(truth - truth[0], abs=1e-9)


def test_quotas_follow_the_sizes_and_spare_empty_groups():
    rng, codes = np.random.default_rng(0), np.arange(14) % 3
    least = terms.Load(np.eye(3)[codes], least=1).checked(14, 6)
    quota = terms.Quota(codes).checked(14, 6)
    rules = [Given(term, price=1.0) for term in (least, quota)]
    search = search_of(np.zeros(14), 6, rules=rules, may_be_empty=True, loss="none")
    steps = list(steps_of(search, rng, 400))
    truth = np.array([least.violation(z, 6) + quota.violation(z, 6) for z, _ in steps])
    assert len({len(set(z)) for z, _ in steps}) > 1
    assert [rank[-1] / 14 for _, rank in steps] == pytest.approx(truth - truth[0])


@pytest.mark.parametrize("combine", ["mean", "sum", "max"])
@pytest.mark.parametrize("form", ["features", "kernel", "matrix", "graph"])
def test_each_loss_changes_as_its_definition_does(form, combine):
    rng, n = np.random.default_rng(1), 30
    points, weights = rng.normal(size=(n, 2)), rng.uniform(0.5, 2, n)
    given = rng.normal(size=(n, n)) * (rng.random((n, n)) < (0.03 if form == "graph" else 1))
    target, loss, kernel = {
        "features": (points, "variance", cdist(points, points, "sqeuclidean")),
        "kernel": (points, "distance", cdist(points, points)),
    }.get(form, (given + given.T, "precomputed", given + given.T))

    def objective(labels):
        inside = np.eye(3)[labels]
        if combine == "sum":
            return np.triu(kernel * (inside @ inside.T), 1).sum()
        masses = inside * weights[:, None]
        losses = np.diag(masses.T @ kernel @ masses) / masses.sum(axis=0) ** 2
        return losses.max() if combine == "max" else losses @ masses.sum(axis=0) / weights.sum()

    pins = np.append([0, 0, 1], np.full(n - 3, -1))
    arguments = {"sample_weight": weights, "fixed": pins, "together": [[4, 5]], "scale": "none"}
    search = search_of(target, 3, loss=loss, combine=combine, shares="free", **arguments)
    steps = list(steps_of(search, rng))
    truth = np.array([objective(labels) for labels, _ in steps])
    assert search.objective_value == pytest.approx(truth[0], abs=1e-7)
    assert [rank[-1] / n for _, rank in steps] == pytest.approx(truth - truth[0], abs=1e-7)


@numba.njit
def adapt_once(bounds, families, rank, broken):
    adapt(bounds, families, rank, broken)


def adapted(goal, is_broken, updates=200):
    """The level and the boosts of ten soft pairs, in an anneal that wants two of them broken."""
    rule = Given(terms.Pairs(sparse.eye_array(30, k=20)), soft=True)
    constraints = search_of(np.arange(30), 2, rules=[rule]).model.constraints
    penalties, bounds = Penalties(constraints, 1.0), constraints.bounds(np.arange(30) % 2)
    penalties.begin(bounds, constraints.last_tier, (0.0, goal), 1.0)
    penalties.set_stage(1.0, 0.0, 2.0, 1e6)
    for update in range(updates):
        bounds["excess"][-10:] = is_broken(update)
        adapt_once(bounds, penalties.families, np.zeros(3), np.zeros(len(bounds), np.int64))
    level, boosts = penalties.families["level"][bounds["family"][-1]], bounds["boost"][-10:]
    assert bounds["weight"][-10:] == pytest.approx(level * boosts)
    return level, boosts


@pytest.mark.parametrize(("count", "trend"), [(0, -1), (1, -1), (2, 0), (5, 1)])
def test_a_level_rises_while_more_bounds_are_broken_than_is_wanted(count, trend):
    level, _ = adapted(0.0, lambda update: np.roll(np.arange(10) < count, update))
    assert np.sign(level - 1) == trend


def test_a_squeeze_weighs_sizes_lightly_and_closes_in_on_them():
    rule = Given(terms.Pairs(sparse.eye_array(30, k=20)))
    constraints = search_of(np.arange(30), 2, rules=[rule]).model.constraints
    penalties, bounds = Penalties(constraints, 1.0), constraints.bounds(np.arange(30) % 2)
    penalties.begin(bounds, constraints.last_tier, (0.0,), np.inf)
    levels = []
    for cooled in (0.0, 0.5, 1.0):
        penalties.set_squeeze(1.0, cooled)
        levels.append(penalties.families["level"][bounds["family"][[0, -1]]])
    sizes, pairs = np.transpose(levels)
    assert sizes[0] < 1 < 5 < pairs[0]
    assert (np.diff(sizes / pairs) > 0).all() and (np.diff(pairs) > 0).all()


def test_a_level_stops_before_it_freezes_the_split():
    level, _ = adapted(0.0, lambda _: np.ones(10), updates=2000)
    assert level == pytest.approx(SETTINGS.dearest + 1, rel=0.02)


def test_a_boost_follows_how_often_its_bound_is_broken():
    _, boosts = adapted(0.0, lambda update: np.isin(np.arange(10), [0, 1 + update % 2]))
    assert boosts[0] == SETTINGS.boost[2] > boosts[1] > 2 > boosts[3] == 1


@pytest.mark.parametrize(("goal", "rises"), [(2.0, True), (3.0, False)])
def test_a_tier_with_a_goal_adapts_as_one(goal, rises):
    level, boosts = adapted(goal, lambda _: np.arange(10) < 3)
    assert (boosts == 1).all()
    assert (level > 1) == rises


@pytest.mark.parametrize("guess", [1e-3, 1.0, 1e3])
def test_temperatures_find_where_a_split_melts_and_freezes(guess):
    temperatures = Temperatures(guess)
    for _ in range(40):
        schedule = temperatures.schedule(HOT, 48)
        temperatures.learn(HOT, schedule, schedule**3 / (1 + schedule**3))
    ends = temperatures.schedule(HOT, 48)[[0, -1]]
    assert ends**3 / (1 + ends**3) == pytest.approx(SETTINGS.changed, abs=0.08)
    assert ends[0] > temperatures.schedule(CROSSED, 48)[0] > ends[1]


def test_reheating_settles_at_what_a_good_split_can_bear():
    temperatures = Temperatures(1e-3)
    for _ in range(40):
        temperatures.judge(is_no_worse=temperatures.schedule(WARM, 8)[0] < 2)
    assert 2 / SETTINGS.reheating <= temperatures.warm <= 2 * SETTINGS.reheating


def test_the_pool_keeps_the_best_few_that_differ():
    pool = Pool(Candidate((1.0,), -9.0, np.zeros(1)))
    for value in (5.0, 3.0, 3.0, 8.0, 4.0, 9.0):
        pool.offer(Candidate((0.0,), value, np.zeros(1)))
    assert [member.value for member in pool.members] == [3, 4, 5, 8, 9][: SETTINGS.pool]


def test_a_child_has_whole_groups_of_its_parents():
    rng, first = np.random.default_rng(0), np.arange(40) // 10
    renumbered = crossed(first, 3 - first, np.zeros(4, int), rng)
    assert len(set(zip(first, renumbered, strict=True))) == len(set(renumbered)) == 4
    second = rng.permutation(first)
    child = crossed(first, second, np.arange(4), rng)
    assert ((child == first) | (child == second) | (child == -1)).all()
    assert any((child[p == g] == g).all() for p in (first, second) for g in range(4))


def test_the_odds_of_a_move_follow_its_gain_for_its_work():
    model = search_of(np.arange(30), 2).model
    moves = Moves(model, np.arange(30), np.random.default_rng(0))
    moves.kinds["gain"][[MOVE, SWAP]], moves.kinds["work"][[MOVE, SWAP]] = (6, 6), (100, 10)
    counts = np.bincount(moves.tickets(), minlength=len(moves.kinds))
    assert counts[SWAP] > 2 * counts[MOVE]
    assert counts[moves.is_possible].all()


@pytest.mark.parametrize("seed", range(40))
def test_a_programme_finds_the_best_labels_for_the_freed_units(seed):
    makers = [each for each in term_oracle.MAKERS if each.__name__ not in ("connected", "custom")]
    mix, rng = Mix(seed, 9, 3, makers), np.random.default_rng(seed)
    mix.sign, labels = 0, rng.permutation(9) % 3
    try:
        problem = dc.start(mix.points, **mix.arguments()).problem
    except dc.ImpossibleError:
        assert mix.best() is None
        return
    constraints = Constraints.of(problem, problem.requirements(), None)
    units = constraints.units
    labels, freed = units.unit_labels(labels, rng), rng.permutation(units.count)[:6]
    classes = np.full(units.count, -1)
    classes[freed] = np.arange(len(freed))
    ranks = []
    for groups in itertools.product(range(3), repeat=len(freed)):
        labels[freed] = groups
        ranks.append(mix.rank(units.row_labels(labels)))
    goals, found = (0.0,), None
    for _ in range(constraints.last_tier):
        programme = Programme(constraints, labels, classes, True)
        found = programme.solve(goals, np.zeros((len(freed), 3)), 10**6, 60, lambda: False).labels
        if found is None:
            break
        goals = tuple(constraints.by_tier(constraints.bounds(found))[: len(goals) + 1])
    best = min(filter(None, ranks), default=None)
    rank = None if found is None else mix.rank(units.row_labels(found))
    assert rank == (best and pytest.approx(best, abs=1e-6))


def test_a_programme_that_is_stopped_leaves_the_next_one_whole():
    line = sparse.csr_array([[2.0, 2.0]])
    arrays = {name: getattr(line, name) for name in ("data", "indices", "indptr")}
    arrays |= {
        "costs": [1.0, 2.0],
        "highest": [1, 1],
        "is_whole": [1, 1],
        "nodes": 9,
        "seconds": 60,
    }
    odd, even = ({**arrays, "least": [total], "most": [total]} for total in (3, 2))
    assert highs.solve(odd, lambda: True).status in (highs.UNDECIDED, highs.INFEASIBLE)
    assert highs.solve(even, lambda: False).values.tolist() == [1, 0]
    assert highs.solve(odd, lambda: False).status == highs.INFEASIBLE
