import json
import signal

import attrs
import numpy as np
import pytest
import scipy.stats

import brute
import decompose_core as dc
from decompose_core.model.threads import map_in_threads
from decompose_core.result import scoring
from kernels import Cauchy

ROWS = np.random.default_rng(0).normal(size=(300, 2))


@attrs.frozen
class Scripted(dc.Solver):
    """Deals the rows out in turn, and reports the objectives that it is told to."""

    handles = frozenset({"table", "apart", "fixed", "together", "balance", "ordered"})
    objectives: tuple = (3.0, 2.0, 1.0)
    labels: tuple | None = None

    def init(self, problem, start, ctx):
        return 0

    def step(self, problem, state, ctx):
        done = state + 1 == len(self.objectives)
        return state + 1, dc.StepInfo(self.objectives[state], done, values={"state": state})

    def finish(self, problem, state, ctx):
        return dc.Split(np.array(self.labels or np.arange(len(problem.table)) % problem.k))


@pytest.mark.parametrize(
    ("arguments", "status", "steps"),
    [
        ({}, "converged", 3),
        ({"max_steps": 2}, "max_steps", 2),
        ({"time_limit": 0}, "time_limit", 1),
        ({"callback": lambda info: info.step == 2}, "stopped", 2),
        ({"callback": lambda info: signal.raise_signal(signal.SIGINT)}, "interrupted", 1),
        ({"solver": Scripted((3.0, np.nan, 1.0))}, "diverged", 1),
    ],
)
def test_every_ending_has_a_status_and_a_valid_split(arguments, status, steps):
    result = dc.decompose(ROWS, 3, **{"solver": Scripted(), **arguments})
    assert (result.status, len(result.history["objective"])) == (status, steps)
    assert result.converged == (status == "converged") == (not result.message)
    assert result.sizes.tolist() == [100] * 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("rule", "labels"),
    [
        ({}, (0, 0, 0, 1)),
        ({}, (0, 0, 1, 2)),
        ({"apart": [[0, 1]]}, (0, 0, 1, 1)),
        ({"together": [[0, 2]]}, (0, 0, 1, 1)),
        ({"fixed": [1, -1, -1, -1]}, (0, 0, 1, 1)),
        ({"balance": list("aabb")}, (0, 0, 1, 1)),
        ({"ordered": True}, (0, 1, 0, 1)),
    ],
)
def test_a_split_that_breaks_a_rule_is_never_returned(rule, labels):
    with pytest.raises(dc.PluginError, match=f"breaks a rule.*{''.join(rule)}"):
        dc.decompose([1, 2, 3, 4], 2, solver=Scripted(labels=labels), **rule)


def test_only_groups_under_the_same_size_rule_are_renumbered():
    result = dc.decompose([1, 2, 3, 4], sizes=[1, 2, 1], solver=Scripted(labels=(1, 1, 2, 0)))
    assert result.labels.tolist() == [1, 1, 0, 2]


@pytest.mark.parametrize("solver", ["assign", "exchange"])
def test_a_run_stepped_by_hand_ends_where_decompose_does(solver):
    run = dc.start(ROWS, 4, solver=solver)
    run.step()
    assert run.result().sizes.tolist() == [75] * 4
    assert (run.finish().labels == dc.decompose(ROWS, 4, solver=solver).labels).all() and run.done


@pytest.mark.parametrize(
    ("target", "arguments"),
    [
        (ROWS, {"group_size": 70, "scale": "auto", "seed": 4}),
        (ROWS, {"k": 3, "diverse": [1], "min_size": 90}),
        ({"a": ROWS[:, 0], "b": ROWS[:, 1]}, {"shares": [0.2, 0.8], "geo": ["a", "b"]}),
        (scipy.stats.gamma(2), {"k": 2, "loss": "elo", "scale": "auto"}),
    ],
)
def test_the_config_is_plain_data_that_repeats_the_run(target, arguments):
    first = dc.decompose(target, **arguments, n_jobs=2)
    config = json.loads(json.dumps(first.config))
    assert "auto" not in (config["solver"]["name"], config["backend"]["name"], config["scale"])
    assert (dc.decompose(target, **config, n_jobs=1).labels == first.labels).all()


def test_an_estimated_loss_comes_with_a_truthful_error(monkeypatch):
    rows = np.random.default_rng(1).normal(size=(4_400, 2))
    weights = np.random.default_rng(2).random(4_400)
    monkeypatch.setattr(scoring, "EXACT_PAIRS", 1e6)
    result = dc.decompose(rows, 2, loss=Cauchy(), sample_weight=weights, max_steps=1)
    truth = brute.objective(brute.cauchy, rows, result.labels, weights)
    assert 0 < abs(result.loss - truth) < 4 * result.loss_error < 0.01 * truth


def test_a_kernel_that_is_not_finite_is_refused():
    @attrs.frozen
    class Logarithm(dc.KernelLoss):
        def kernel(self, x, y, xp):
            return xp.log(xp.sum((x - y) ** 2))

    with pytest.raises(dc.InputError, match="finite for every pair"):
        dc.decompose(ROWS, 2, loss=Logarithm())


def test_infeasibility_is_the_distance_from_the_target():
    @attrs.frozen
    class Shifted(Scripted):
        handles = frozenset({"distribution"})

        def finish(self, problem, state, ctx):
            return dc.Split(np.arange(4096) % 2, problem.target.sample(4096, ctx.rng) + 1)

    result = dc.decompose(scipy.stats.norm(0, 4), 2, solver=Shifted())
    assert result.infeasibility == pytest.approx(0.25, abs=0.01)


def test_threads_keep_order_pass_on_errors_and_can_nest():
    def squares(count):
        return map_in_threads(lambda value: value**2, range(count), 3)

    assert map_in_threads(squares, range(20), 3) == [[v**2 for v in range(n)] for n in range(20)]
    for zero_at in range(4):
        with pytest.raises(ZeroDivisionError):
            map_in_threads(lambda value: 1 / value, range(-zero_at, 4 - zero_at), 3)
