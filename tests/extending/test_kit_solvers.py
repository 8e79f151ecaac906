"""Each solver here has one fault, and `check_solver` must name it."""

import itertools

import numpy as np
import pytest

import decompose_core as dc
from decompose_core.testing import check_solver

CALLS = itertools.count()


class Sorter(dc.Solver):
    """Cuts the first column at the wanted sizes, and looks at no other rule."""

    def points(self, problem, ctx):
        return problem.table.points

    def split(self, labels, points):
        return dc.Split(labels)

    def objective(self, state, ctx):
        return 0.0

    def init(self, problem, start, ctx):
        return [self.points(problem, ctx)]

    def step(self, problem, state, ctx):
        return state, dc.StepInfo(self.objective(state, ctx), done=True)

    def finish(self, problem, state, ctx):
        rows, k = len(state[0]), problem.k
        sizes = dc.Sizes.of_shares(problem.sizes.shares, k, rows).lower
        counts = sizes + (rows - sizes.sum() + np.arange(k)) // k
        ranks = state[0][:, 0].argsort().argsort()
        return self.split(np.repeat(np.arange(k), counts)[ranks], state[0])


def changed(*claims, **methods):
    return type("Faulty", (Sorter,), {"handles": frozenset({"table", *claims}), **methods})()


def sampler(stretch):
    return changed(
        handles=frozenset({"distribution"}),
        points=lambda self, problem, ctx: stretch * problem.target.sample(400, ctx.rng),
        split=lambda self, labels, points: dc.Split(labels, points),
    )


def spoiling(self, problem, state, ctx):
    state.append(None)
    return Sorter.finish(self, problem, state, ctx)


def sorting_in_place(self, problem, ctx):
    problem.table.points.sort(axis=0)
    return problem.table.points


def exact_for_filled_means(self, problem, state, ctx):
    """Brute force that overlooks `combine`, and that a group may be empty."""
    split, points = Sorter.finish(self, problem, state, ctx), state[0]
    if len(points) > 8:
        return split

    def mean_loss(labels):
        groups = (points[labels == group] for group in (0, 1))
        return sum(len(rows) * problem.loss.value(ctx.measure(rows)) for rows in groups)

    splits = np.array(list(itertools.product((0, 1), repeat=8)))
    ones, sizes = splits.sum(axis=1), problem.sizes
    valid = splits[(sizes.lower[1] <= ones) & (ones <= min(sizes.upper[1], 7))]
    return dc.Split(min(valid, key=mean_loss), exact=True)


def asking_for_potentials(self, problem, ctx):
    problem.loss.potential(problem.table.points, ctx.measure(problem.table.points))
    return problem.table.points


def evenly(self, problem, state, ctx):
    if len(state[0]) == 8:
        return exact_for_filled_means(self, problem, state, ctx)
    if problem.sizes.may_be_empty:
        return dc.Split(np.arange(len(state[0])) % problem.k)
    return Sorter.finish(self, problem, state, ctx)


def only_empty(self, problem):
    return None if problem.sizes.may_be_empty else "it is for empty groups"


EMPTY = ("may_be_empty", "free_shares")
FAULTS = [
    (changed("sum", finish=exact_for_filled_means), "combine='sum'.*claims to be exact"),
    (changed("max", finish=exact_for_filled_means), "combine='max'.*claims to be exact"),
    (changed(*EMPTY, finish=evenly), "may_be_empty.*claims to be exact"),
    (changed(*EMPTY, "size_bounds", finish=evenly, why_not=only_empty), "min_size that empties"),
    (changed(*EMPTY, "load", finish=evenly), "least load that empties a group"),
    (changed("value_only", points=asking_for_potentials), "value alone.*has no potential"),
    *((changed(rule), f"breaks a rule .{rule}") for rule in ("together", "apart", "fixed")),
    (changed("balance"), "breaks a rule .balance"),
    (changed("ties"), "breaks a rule .ties"),
    (changed("weights"), "for weights.*the shares"),
    (changed("size_bounds", "free_shares"), "for size bounds.*the sizes"),
    (changed("ordered", points=lambda self, p, ctx: -p.table.points), "breaks a rule .ordered"),
    (changed("constraints"), "claims constraints, and did not keep"),
    (changed("aprat"), "Did you mean 'apart'"),
    (changed(split=lambda self, labels, _: dc.Split(labels.max() - labels)), "listed.*the sizes"),
    (changed(split=lambda self, labels, _: labels), "must return dc.Split"),
    (changed(split=lambda self, labels, _: dc.Split(labels, lower_bound=9)), "its lower_bound"),
    (changed(split=lambda self, labels, _: dc.Split(labels, exact=True)), "claims to be exact"),
    (changed(objective=lambda *_: next(CALLS)), "the same seed must give the same run"),
    (changed(objective=lambda self, state, ctx: ctx.n_jobs), "must not depend on n_jobs"),
    (changed(objective=lambda self, state, ctx: np.nan), "must be finite"),
    (changed(objective=lambda s, state, c: len(state), finish=spoiling), "must leave the state"),
    (changed(points=sorting_in_place), "changed in place"),
    (changed(why_not=lambda self, problem: "it is Tuesday"), "accepts none.*it is Tuesday"),
    (changed(why_not=lambda self, problem: False), "a sentence or None"),
    (sampler(0.5), "must add up to the target"),
]


@pytest.mark.parametrize(("solver", "rule"), FAULTS, ids=[rule for _, rule in FAULTS])
def test_a_fault_is_named(solver, rule):
    with pytest.raises(AssertionError, match=rule):
        check_solver(solver)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "solver",
    [
        changed(),
        changed("ordered", "free_shares"),
        changed("sum", "max", "value_only"),
        changed(finish=exact_for_filled_means),
        sampler(1),
    ],
)
def test_the_same_solver_passes_when_it_claims_only_what_it_does(solver):
    check_solver(solver)


def test_a_claim_that_could_not_be_tried_is_reported():
    shy = changed("apart", why_not=lambda self, problem: "no" if problem.rules.apart else None)
    with pytest.warns(dc.DecomposeWarning, match="apart. That is untested"):
        check_solver(shy)


def test_a_narrow_solver_is_checked_on_the_rows_that_it_is_given():
    def why_not(self, problem):
        return None if problem.target.dim == 5 else "it needs five columns"

    rows = np.random.default_rng(0).normal(size=(40, 5))
    check_solver(changed(why_not=why_not), rows=rows, loss="distance")
    with pytest.raises(AssertionError, match="together"):
        check_solver(changed("together", why_not=why_not), rows=rows)
