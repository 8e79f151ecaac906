"""Which work reaches a GPU, and when. NumPy stands in for the card, so nothing is compiled."""

import types
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import brute
import decompose_core as dc
from decompose_pairwise import jitted
from decompose_pairwise.keops import backend, library, machine, routines
from decompose_partition.assign.batched import sums_by_group
from kernels import Cauchy, manhattan

RNG = np.random.default_rng(0)
NUMPY, AUTO = dc.create("backend", "numpy"), dc.create("backend", "auto")
GPU = dc.create("backend", {"name": "keops", "device": "gpu"})


class Manhattan(dc.KernelLoss):
    def kernel(self, x, y, xp):
        return manhattan(x, y, xp)


@pytest.fixture
def calls(monkeypatch):
    """A working GPU. The list gets each look for it, and the outputs of each launch on it."""
    calls = []

    def block_sums(formula, at, points, weights, blocks, precision, device):
        calls.append(len(formula.outputs))
        return NUMPY.reduce_blocks(formula, at, points, weights, blocks)

    def nearest(*arguments):
        calls.append("nearest")
        return NUMPY.nearest(*arguments[:4])

    seeing = types.SimpleNamespace(config=types.SimpleNamespace(gpu_available=True))
    monkeypatch.setattr(machine, "gpus", lambda: calls.append("look") or (("Card",), None))
    monkeypatch.setattr(machine, "gpu_obstacle", lambda: None)
    monkeypatch.setattr(library, "pykeops", lambda: seeing)
    monkeypatch.setattr(routines, "block_sums", block_sums)
    monkeypatch.setattr(routines, "nearest", nearest)
    monkeypatch.setattr(backend, "_uses_cuda", set())
    for cached in backend._chosen, backend._tried_gpu:
        cached.cache_clear()
    yield calls
    for cached in backend._chosen, backend._tried_gpu:
        cached.cache_clear()


@pytest.fixture
def eager(calls, monkeypatch):
    """The same GPU, taken for sums that a test can afford."""
    monkeypatch.setattr(jitted, "_REPAYS_A_GPU", 1e4)
    return calls


def test_a_long_job_with_no_large_sum_never_looks_for_a_gpu(calls):
    result = dc.decompose(RNG.normal(size=(23_000, 2)), 4)
    assert result.config["backend"]["name"] == "numba" and not calls


def test_auto_goes_by_size_and_a_named_backend_stays(calls):
    found = [type(AUTO.choose(pairs).choose(pairs)).__name__ for pairs in (1e4, 1e8, 1e9)]
    assert found == ["NumPy", "Numba", "KeOps"]
    assert type(dc.create("backend", "numba").choose(1e13)).__name__ == "Numba"


def test_a_gpu_that_does_not_work_gets_one_warning(calls, monkeypatch):
    monkeypatch.setattr(machine, "gpu_obstacle", lambda: "No toolkit.")
    large = AUTO.choose(1e13)
    with pytest.warns(dc.DecomposeWarning, match="No toolkit") as notices:
        assert large.choose(1e13) is large.choose(1e13) is large
    assert len(notices) == 1


@pytest.mark.filterwarnings("ignore:On fresh draws")
def test_the_flow_on_a_distribution_goes_to_the_gpu_and_ends_as_on_the_processor(eager):
    target, solver = stats.multivariate_normal([0, 0], [9, 1]), {"name": "ccgf", "restarts": 1}
    solver |= {"particles": 80, "decay": 0.2, "restore": False}
    found, expected = (
        dc.decompose(target, 2, loss=Cauchy(), solver=solver, backend=name)
        for name in ("auto", "numpy")
    )
    assert eager.count(3) >= 50  # The value and two slopes, once in each step.
    assert found.objective == pytest.approx(expected.objective, rel=1e-3)


def test_kde_scores_go_to_the_gpu(eager):
    points = RNG.normal(size=(4000, 2))
    measure = dc.Measure(points, np.full(4000, 1 / 4000), AUTO)
    logs = dc.create("score", "kde").fit(measure).log_density(points)
    assert logs[:99] == pytest.approx(stats.gaussian_kde(points.T).logpdf(points[:99].T))
    assert eager.count(1) == 2  # The trial of the GPU, and the whole sum.


def test_assign_sums_a_kernel_over_all_groups_at_once(eager):
    rows = RNG.normal(size=(2700, 8))
    found, expected = (
        dc.decompose(rows, 5, loss=Manhattan(), solver="assign", backend=name)
        for name in ("auto", "numba")
    )
    groups = (rows[found.labels == group] for group in range(5))
    true = np.mean([cdist(each, each, "cityblock").mean() for each in groups])
    assert 5 in eager and found.history["objective"][-1] == pytest.approx(true, rel=1e-9)
    assert true == pytest.approx(expected.loss, rel=1e-3)


@pytest.mark.parametrize("k", [1, 16, 35])
def test_sums_by_group_are_the_kernel_times_the_weights(k):
    at, points = RNG.normal(size=(30, 2)), RNG.normal(size=(40, 2))
    weights = RNG.normal(size=(k, 40)) * (RNG.random((k, 40)) < 0.2)
    weights[12:24] = 0
    found = sums_by_group(Cauchy().formula(2), at, points, weights, NUMPY)
    assert found == pytest.approx(weights @ brute.cauchy(points[:, None], at[None]))


def test_short_lists_of_centres_go_to_the_gpu(eager):
    rows, offsets = RNG.normal(size=(3000, 8)), np.zeros(50)
    for count in 7, 50:
        chosen = AUTO.choose(1e13).nearest(rows, rows[:50], offsets, count)[0]
        assert (chosen == np.argsort(-rows @ rows[:50].T)[:, :count]).all()
    assert eager.count("nearest") == 1


def manhattan_sums(chosen, columns):
    rows = RNG.normal(size=(5, columns))
    sums = chosen.reduce(dc.Formula.trace(manhattan, columns), rows, rows, np.ones(5))
    assert sums[:, 0] == pytest.approx(cdist(rows, rows, "cityblock").sum(axis=1))


def test_a_long_formula_never_leaves_its_backend_in_silence(calls):
    with warnings.catch_warnings(action="error"):
        manhattan_sums(GPU, 400)
        manhattan_sums(AUTO.choose(1e13), 400)  # So small a sum is quickest in NumPy.
    assert calls.count(1) == 1
    for name in "numba", {"name": "keops", "device": "cpu"}:
        with pytest.warns(dc.DecomposeWarning, match="1,999 operations.*NumPy"):
            manhattan_sums(dc.create("backend", name), 400)
    with pytest.raises(dc.PluginError, match="a GPU takes at most 5,000"):
        manhattan_sums(GPU, 1100)
    with pytest.warns(dc.DecomposeWarning) as notices:
        manhattan_sums(dc.create("backend", "keops"), 1100)
    assert "stays on the processor" in str(notices[0].message)
